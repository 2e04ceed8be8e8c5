package main

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/relay-overlay/relays/sim"
)

type outcome struct {
	status         int
	stdout, stderr string
}

func callWith(ctx context.Context, stdin string, args ...string) outcome {
	var stdout, stderr bytes.Buffer
	status := execute(ctx, append([]string{}, args...), strings.NewReader(stdin), &stdout, &stderr)
	return outcome{status, stdout.String(), stderr.String()}
}

func call(t *testing.T, status int, args ...string) outcome {
	t.Helper()
	o := callWith(t.Context(), "", args...)
	if o.status != status {
		t.Fatalf("%q: exit status %d, want %d\n%s%s", args, o.status, status, o.stdout, o.stderr)
	}
	return o
}

// parse fails unless standard output is one JSON value and nothing else.
func parse[T any](t *testing.T, o outcome) (value T) {
	t.Helper()
	if err := json.Unmarshal([]byte(o.stdout), &value); err != nil {
		t.Fatalf("%v in\n%s", err, o.stdout)
	}
	return value
}

func file(t *testing.T, name, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func content(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func wantWords(t *testing.T, text string, words ...string) {
	t.Helper()
	for _, w := range words {
		if !strings.Contains(text, w) {
			t.Errorf("%q is missing from\n%s", w, text)
		}
	}
}

func TestTheDemo(t *testing.T) {
	wantWords(t, call(t, exitOK).stdout, "ok:", "500 of 500 stopped", "5,000 sent, 5,000 delivered, 0 twice", "seed")
}

func TestJSONHasTheDocumentedFields(t *testing.T) {
	o := call(t, exitOK, "run", "--topology", "ring:10", "--traffic", "2", "--deterministic", "--seed", "7", "--json")
	fields := parse[map[string]json.RawMessage](t, o)
	for name, want := range map[string]string{
		"format": "1", "verdict": `"ok"`, "violations": "[]", "seed": "7", "processes": "10", "links": "10", "leaving": "5",
		"stopped": "5", "layers_shut_down": "5", "components_before": "1", "components_after": "1", "max_degree_before": "2",
		"legal": "true", "repairs": "{}", "messages": `"delivered": 20`, "layer_messages": `"in-relay-closed"`,
		"max_degree_after": "2", "departure_delays": "", "wall_seconds": ".", "peak_memory_bytes": "", "digest": `"`,
	} {
		if got, ok := fields[name]; !ok || !strings.Contains(string(got), want) {
			t.Errorf("%s is %s, want %s", name, got, want)
		}
	}
}

func TestAFailedRunExitsWith1AndStillWritesItsFiles(t *testing.T) {
	graph, page := file(t, "g.txt", ""), file(t, "r.html", "")
	o := callWith(t.Context(), "a b\nb c\n", "run", "--topology", "-", "--leave", "@"+file(t, "who", "b\n"),
		"--departure", "abrupt", "--save-graph", graph, "--report", page)
	if o.status != exitFailed {
		t.Fatalf("got %+v", o)
	}
	wantWords(t, o.stdout, "violated", `no path joins the stayers "a" and "c"`)
	wantWords(t, o.stderr, "Read - as")
	wantWords(t, content(t, graph), "a\nc\n")
	wantWords(t, content(t, page), "the network split")
}

func TestATimeoutNamesWhoWaits(t *testing.T) {
	o := call(t, exitFailed, "run", "--topology", "line:3", "--leave", "hubs:1", "--delay", "1h", "--timeout", "500ms")
	wantWords(t, o.stdout, "timeout", `leaver "1" waits for 1 incoming link to be reversed`)
}

func TestAnInterruptedRunPrintsWhatIsKnown(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	o := callWith(ctx, "", "run", "--topology", "ring:5000", "--json")
	if r := parse[sim.Result](t, o); o.status != exitFailed || r.Verdict != sim.Timeout || r.Processes != 5000 {
		t.Errorf("got %+v", o)
	}
	wantWords(t, callWith(ctx, "", "run", "--topology", "ring:5").stdout, "interrupted: the run had not settled")
}

func TestTheSummaryExplainsComponentsThatACorruptionAdds(t *testing.T) {
	out := call(t, exitOK, "run", "--topology", "random:60", "--corrupt", "30%", "--deterministic").stdout
	wantWords(t, out, "1 before, 2 after; corruptions or faults cut links, and left 4 components")
}

func TestWhatAListOfLeaversSkipsIsToldOnce(t *testing.T) {
	list := filepath.Join(t.TempDir(), "leavers.txt")
	if err := os.WriteFile(list, []byte("1\n# 2\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, args := range [][]string{{"run"}, {"sweep", "--traffic", "0,1"}} {
		o := call(t, exitOK, append(args, "--topology", "ring:4", "--deterministic", "--leave", "@"+list)...)
		if strings.Count(o.stderr, "as leavers; skipped 1 comment") != 1 {
			t.Errorf("%s printed %q", args[0], o.stderr)
		}
	}
}

func TestBadInputGetsOneLineAndStatus2(t *testing.T) {
	nowhere := filepath.Join(t.TempDir(), "no", "such")
	for words, args := range map[string][]string{
		"no such file":       {"run", "--topology", nowhere},
		"empty":              {"run", "--topology", file(t, "nothing.txt", "")},
		"zebra":              {"run", "--topology", "ring:3", "--leave", "@" + file(t, "who", "1\nzebra\n")},
		"--leave: the share": {"run", "--leave", "150%"},
		"5ms, is above":      {"run", "--delay", "5ms..1ms"},
		"--delay":            {"run", "--delay", "5"},
		"--leave-over":       {"run", "--leave-over", "-2s"},
		"--departure":        {"run", "--departure", "quick"},
		"--traffic":          {"run", "--traffic", "-1"},
		"over the limit":     {"run", "--traffic", "999999999"},
		"as in 20%":          {"run", "--corrupt", "0.2"},
		"--timeout":          {"run", "--timeout", "-1s"},
		"--save-graph":       {"run", "--save-graph", nowhere + ".txt"},
		"--report":           {"run", "--report", nowhere},
		"--columns":          {"inspect", "ring:3", "--columns", "a"},
		"--topology ring:3":  {"run", "ring:3"},
		"unknown flag":       {"run", "--fast"},
		"sweep --help":       {"sweep", "--report", "r.html"},
		"one whole number":   {"sweep", "--seed", "1,2"},
		"with its unit":      {"run", "--timeout", "60"},
		"unknown command":    {"walk"},
		"takes one argument": {"inspect"},
		"-1s is negative":    {"explore", "--timeout", "-1s"},
		"at least 1":         {"explore", "--runs", "0"},
		`kind "fire"`:        {"explore", "--faults", "fire"},
		"200%":               {"sweep", "--leave", "10%,200%"},
		"try figure1":        {"scenario", "figure2"},
		"--steps":            {"scenario", "cycle", "--steps", "some"},
		"not a saved run":    {"replay", file(t, "run.json", "a b\n")},
	} {
		o := call(t, exitBadInput, args...)
		if o.stdout != "" || strings.Count(o.stderr, "\n") != 1 || !strings.Contains(o.stderr, words) {
			t.Errorf("%q: want one line with %q, got\n%s%s", args, words, o.stdout, o.stderr)
		}
	}
}

func TestNamesCannotSteerTheTerminal(t *testing.T) {
	run := file(t, "run.json", `{"format":1,"deterministic":true,"nodes":["\u001b[2J"],"leave":["\u001b[2J"]}`)
	if o := call(t, exitOK, "replay", run); strings.Contains(o.stdout, "\x1b") || !strings.Contains(o.stdout, `\x1b[2J stops`) {
		t.Errorf("got %q", o.stdout)
	}
}

func TestReplayRepeatsASavedRun(t *testing.T) {
	saved := file(t, "run.json", "")
	first := parse[sim.Result](t, call(t, exitOK, "run", "--topology", "tree:20", "--corrupt", "30%", "--traffic", "1",
		"--leave-over", "50ms", "--deterministic", "--save-run", saved, "--json"))
	if again := parse[sim.Result](t, call(t, exitOK, "replay", saved, "--json")); again.Digest != first.Digest || first.Digest == "" {
		t.Errorf("got the digests %q and %q", first.Digest, again.Digest)
	}
}

func TestExploreSavesAFailureThatReplays(t *testing.T) {
	t.Chdir(t.TempDir())
	clean := parse[exploration](t, call(t, exitOK, "explore", "--runs", "20", "--json"))
	if clean.Runs != 20 || clean.Saved != "" || clean.Coverage.Messages["transmit"] == 0 {
		t.Errorf("got %+v", clean.Findings)
	}
	args := []string{"explore", "--departure", "abrupt", "--faults", "leave", "--seed", "5", "--json"}
	first, second := parse[exploration](t, call(t, exitFailed, args...)), parse[exploration](t, call(t, exitFailed, args...))
	if first.Saved == second.Saved {
		t.Errorf("the second search replaced %s", first.Saved)
	}
	wantWords(t, call(t, exitFailed, "replay", first.Saved).stdout, "is asked to leave", first.Violations[0], "the network split", "3 processes")
}

func TestSweep(t *testing.T) {
	o := call(t, exitFailed, "sweep", "--topology", "line:9,star:9", "--topology", file(t, "a,b.txt", "a b\nb c\nc d\n"),
		"--leave", "hubs:1", "--departure", "safe,abrupt", "--seeds", "2", "--deterministic")
	records, err := csv.NewReader(strings.NewReader(o.stdout)).ReadAll()
	if err != nil || len(records) != 1+12 {
		t.Fatalf("got %d records, %v", len(records), err)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		if (row["departure"] == "safe") != (row["verdict"] == "ok") || row["delay"] != "1ms..10ms" || row["stopped"] != "1" ||
			row["messages_excused"] != "0" || row["formed"] != "" {
			t.Errorf("got %v", row)
		}
	}
}

func TestInspectAndScenarios(t *testing.T) {
	got := parse[inspection](t, call(t, exitOK, "inspect", file(t, "g.csv", "source,target\na,b\nb,a\nc,c\n"), "--json"))
	if got.Nodes != 3 || got.EdgeRecords != 3 || got.Pairs != 1 || got.Components != 2 || got.FileFormat != "csv" {
		t.Errorf("got %+v", got)
	}
	for _, s := range parse[scenarioList](t, call(t, exitOK, "scenario", "--json")).Scenarios {
		wantWords(t, call(t, exitOK, "scenario").stdout, s.Name)
		if r := parse[sim.Result](t, call(t, exitOK, "scenario", s.Name, "--json")); r.Verdict != sim.OK {
			t.Errorf("%s: %+v", s.Name, r)
		}
	}
	wantWords(t, call(t, exitOK, "scenario", "probefail").stdout, "d sends probefail", "1 corruption, 1 repair,")
	wantWords(t, call(t, exitOK, "version").stdout, "cluster-sim ")
}

func TestASweepKeepsNamedLeaversTogether(t *testing.T) {
	o := call(t, exitOK, "sweep", "--topology", "ring:6", "--leave", "1,nodes:3,4", "--leave", "nodes:5", "--deterministic", "--json")
	var got []int
	for _, row := range parse[sweepJSON](t, o).Rows {
		got = append(got, row.Result.Leaving)
	}
	if !slices.Equal(got, []int{1, 2, 1}) {
		t.Errorf("the runs had %v leavers", got)
	}
}
