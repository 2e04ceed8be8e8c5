package sim

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"
)

// everyField is what testdata/format1.json holds.
func everyField() Config {
	return Config{
		Graph: &Graph{Names: []string{"a", "b \"2\"\n", "c", "alone"}, Edges: []Edge{{From: 0, To: 1}, {From: 2, To: 1}, {From: 2, To: 2}}},
		Seed:  1<<63 + 1, Deterministic: true, Delay: Delay{Min: ms, Max: 1500 * time.Microsecond, Shape: HeavyTail},
		Leave: []string{"alone"}, LeaveOver: 5 * ms, Abrupt: true, Traffic: 1, Corrupt: 0.25,
		MaySplit: true, EveryStep: true, MinTime: ms, MaxTime: time.Minute,
		Events: []Event{
			{At: ms, Kind: Join, Node: "d", Peer: "a"},
			{At: 2 * ms, Kind: Corrupt, Node: "a", Count: 2, Seed: 7},
			{At: 3 * ms, Kind: Pause, Node: "c", For: ms},
			{At: 4 * ms, Kind: Slow, Node: "c", For: 9 * ms, Lag: ms},
			{At: 5 * ms, Kind: Hold, Node: "a", Peer: "d", For: ms},
			{At: 6 * ms, Kind: Send, Node: "a", Action: "hello", Body: []byte{0, 255}},
			{At: 7 * ms, Kind: Work, Node: "a", Action: "grant", Count: 3, Seed: 1},
			{At: time.Second, Kind: Leave, Node: "d"},
		},
	}
}

func TestFormat1OpensWhole(t *testing.T) {
	stored, err := os.ReadFile("testdata/format1.json")
	if err != nil {
		t.Fatal(err)
	}
	var now bytes.Buffer
	if err := SaveRun(&now, everyField()); err != nil {
		t.Fatal(err)
	}
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(stored)
	for name, text := range map[string][]byte{
		"stored": stored, "saved now": now.Bytes(), "UTF-16": utf16,
		"BOM and CRLF": append([]byte("\xef\xbb\xbf"), bytes.ReplaceAll(stored, []byte("\n"), []byte("\r\n"))...),
	} {
		cfg, err := LoadRun(bytes.NewReader(text), Config{})
		if err != nil || !reflect.DeepEqual(cfg, everyField()) {
			t.Fatalf("%s: got %+v, %v", name, cfg, err)
		}
		if r := mustRun(t, cfg); r.LayersShutDown != 2 || r.Joined != 1 {
			t.Errorf("%s: %+v", name, r)
		}
	}
}

func TestFormat2OpensWhole(t *testing.T) {
	stored, err := os.ReadFile("testdata/format2.json")
	if err != nil {
		t.Fatal(err)
	}
	cfg, err := LoadRun(bytes.NewReader(stored), Config{})
	if err != nil {
		t.Fatal(err)
	}
	want := everyMachineFault(t)
	if !reflect.DeepEqual(cfg, want) || runOK(t, cfg).Digest != runOK(t, want).Digest {
		t.Errorf("got %+v, want %+v", cfg, want)
	}
}

func TestFormat3OpensWhole(t *testing.T) {
	stored, err := os.ReadFile("testdata/format3.json")
	if err != nil {
		t.Fatal(err)
	}
	want := Config{
		Graph: &Graph{Names: []string{"a", "b", "c"}, Edges: []Edge{{From: 0, To: 1}, {From: 1, To: 2}}},
		Seed:  5, Deterministic: true, Delay: Delay{Min: ms, Max: 10 * ms, Links: []time.Duration{2 * ms, 7500 * time.Microsecond}},
		Bandwidth: 100_000, Bridge: CompactBridge, JoinLinks: 2, SkipIdle: true, Leave: []string{"b"},
		Events: []Event{{At: time.Hour, Kind: Rejoin, Node: "b", Peer: "c"}},
	}
	var now bytes.Buffer
	if err := SaveRun(&now, want); err != nil {
		t.Fatal(err)
	}
	for _, text := range [][]byte{stored, now.Bytes()} {
		cfg, err := LoadRun(bytes.NewReader(text), Config{})
		if err != nil || !reflect.DeepEqual(cfg, want) {
			t.Fatalf("got %+v, %v", cfg, err)
		}
		if g := runOK(t, cfg).Graph; len(g.Names) != 3 || len(g.Edges) != 3 {
			t.Errorf("the run ended with %+v", g)
		}
	}
}

func TestTheDefaultsOfFormat3AreNotSaved(t *testing.T) {
	var plain, named bytes.Buffer
	cfg := everyField()
	err := SaveRun(&plain, cfg)
	cfg.Bridge, cfg.JoinLinks = TreeBridge, 1
	if err = errors.Join(err, SaveRun(&named, cfg)); err != nil || plain.String() != named.String() {
		t.Errorf("got %s, %v", &named, err)
	}
}

func TestARunIsSavedInTheOldestFormatThatHoldsIt(t *testing.T) {
	edits := []func(*Config){func(*Config) {}, func(c *Config) { c.Batch = true }, func(c *Config) { c.Lease = ms }}
	for _, e := range everyMachineFault(t).Events {
		edits = append(edits, func(c *Config) { c.Events = append(c.Events, e) })
	}
	for i, edit := range edits {
		cfg := everyField()
		edit(&cfg)
		var file bytes.Buffer
		if err := SaveRun(&file, cfg); err != nil {
			t.Fatal(err)
		}
		if want := fmt.Sprintf(`"format": %d`, min(i+1, 2)); !strings.Contains(file.String(), want) {
			t.Errorf("want %s in %s", want, &file)
		}
		if loaded, err := LoadRun(&file, Config{}); err != nil || !reflect.DeepEqual(loaded, cfg) {
			t.Errorf("got %+v, %v", loaded, err)
		}
	}
}

// Each of these runs once failed.
func TestRegressions(t *testing.T) {
	paths, _ := filepath.Glob("testdata/regressions/*.json")
	if len(paths) == 0 {
		t.Fatal("no saved runs")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			text, err := os.ReadFile(path)
			if err != nil {
				t.Fatal(err)
			}
			cfg, err := LoadRun(bytes.NewReader(text), Config{})
			if err != nil {
				t.Fatal(err)
			}
			runOK(t, cfg)
		})
	}
}

func TestARunThatNeedsCodeLoadsOnlyWithIt(t *testing.T) {
	cfg := departure(t, "line:3", "none", 1)
	cfg.Protocol = reacting{}.everywhere
	var file bytes.Buffer
	if err := SaveRun(&file, cfg); err != nil {
		t.Fatal(err)
	}
	_, err := LoadRun(bytes.NewReader(file.Bytes()), Config{})
	wantError(t, err, "needs its own Protocol")
	loaded, err := LoadRun(&file, Config{Protocol: cfg.Protocol})
	if err != nil || runOK(t, loaded).Digest != runOK(t, cfg).Digest {
		t.Errorf("the loaded run differs: %v", err)
	}
}

func TestBadSavedRunsNameTheCause(t *testing.T) {
	for text, words := range map[string]string{
		" ":                           "empty",
		"{\n\"format\": 1,\n,}":       "line 3",
		`[1]`:                         "not a saved run",
		`{"format":1,"verdict":"ok"}`: "not a saved run",
		`{"format":4,"nodes":7}`:      "format 4",
		`{"format":1,"nodes":["a"],"lease":"1s"}`:        "came with format 2",
		`{"format":1,"nodes":[]}`:                        "no nodes",
		`{"format":1,"nodes":["a"],"speed":1}`:           "speed",
		`{"format":1,"nodes":["a"],"links":[["a"]]}`:     "two nodes",
		`{"format":1,"nodes":["a"],"links":[["a","b"]]}`: `no node "b"`,
		`{"format":1,"nodes":["a"],"max_time":"soon"}`:   "soon",
		strings.Repeat("[", 100_000):                     "depth",
	} {
		_, err := LoadRun(strings.NewReader(text), Config{})
		wantError(t, err, words)
	}
}

func FuzzLoadRun(f *testing.F) {
	for _, path := range []string{"testdata/format1.json", "testdata/format2.json", "testdata/format3.json"} {
		stored, _ := os.ReadFile(path)
		f.Add(stored)
	}
	f.Fuzz(func(t *testing.T, text []byte) {
		cfg, err := LoadRun(bytes.NewReader(text), Config{})
		if err != nil {
			return
		}
		var again bytes.Buffer
		if err := SaveRun(&again, cfg); err != nil {
			t.Fatal(err)
		}
		if _, err := LoadRun(&again, Config{}); err != nil {
			t.Fatal(err)
		}
	})
}
