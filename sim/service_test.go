package sim

import (
	"bytes"
	"os"
	"reflect"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
)

func serviceRun(t *testing.T) Config {
	cfg := departure(t, "ring:6", "50%", 1)
	cfg.Service, cfg.Traffic = &Service{}, 10
	return cfg
}

func TestTheSearchOfServicesFindsNothingAndCoversEverything(t *testing.T) {
	t.Parallel()
	const runs = 500
	f := explore(t, Search{Runs: runs, Seed: 1, Base: Config{Service: &Service{}}})
	require.Equal(t, OK, f.Verdict, f.Violations)
	for _, counts := range []map[string]int64{f.Coverage.Events, f.Coverage.Service} {
		for kind, n := range counts {
			assert.Positive(t, n, kind)
		}
	}
	counts := f.Coverage.Service
	assert.Greater(t, counts["send"]+counts["call"]+counts["route"]+counts["ask"]+counts["entity_call"], int64(50*runs))
	assert.Greater(t, f.Coverage.LeaseRuns, runs/3)
}

func TestAServicesRunRepeatsWhenItIsSavedTracedOrNarrated(t *testing.T) {
	t.Parallel()
	s, digests := Search{Seed: 2, Base: Config{Service: &Service{}}}, map[string]bool{}
	provider := sdktrace.NewTracerProvider()
	for i := range 25 {
		cfg := s.draw(i)
		first := runOK(t, cfg)
		digests[first.Digest] = true

		var file bytes.Buffer
		require.NoError(t, SaveRun(&file, cfg))
		again, err := LoadRun(&file, Config{})
		require.NoError(t, err)
		steps := 0
		again.Step = func(Step) { steps++ }
		again.Tracing.TracerProvider = func(string) trace.TracerProvider { return provider }
		second := runOK(t, again)
		require.Equal(t, first.Digest, second.Digest, "run %d", i)
		require.Equal(t, first.Service, second.Service, "run %d", i)
		require.Positive(t, steps)
	}
	assert.Len(t, digests, 25)
}

func TestHalfOfAServiceLeavesUnderTraffic(t *testing.T) {
	r := runOK(t, serviceRun(t))
	assert.Equal(t, 3, r.LayersShutDown)
	assert.Len(t, r.Graph.Names, 3)
	assert.Equal(t, 1, r.ComponentsAfter)
	assert.Positive(t, r.Messages.Sent)
	assert.Equal(t, r.Messages.Sent, r.Messages.Delivered+r.Messages.Dropped)
	assert.True(t, r.Legal)
}

func TestAFailureOfAServiceIsShrunk(t *testing.T) {
	t.Parallel()
	// To heal a partition takes longer than this.
	base := Config{Service: &Service{}, Lease: time.Second, MaxTime: 4 * time.Second, Delay: Delay{Min: ms, Max: ms}}
	f := explore(t, Search{Runs: 100, Seed: 1, Base: base, Faults: []EventKind{Partition, Join}})
	require.Equal(t, Timeout, f.Verdict)
	assert.Len(t, f.Failure.Events, 1)
	assert.LessOrEqual(t, len(f.Failure.Graph.Names), 2)
	assert.Equal(t, f.Violations, mustRun(t, *f.Failure).Violations)
}

func TestAServiceInFormat2OpensWhole(t *testing.T) {
	stored, err := os.ReadFile("testdata/format2-service.json")
	require.NoError(t, err)
	cfg, err := LoadRun(bytes.NewReader(stored), Config{})
	require.NoError(t, err)
	want := Config{
		Graph: &Graph{Names: []string{"a", "b"}}, Seed: 1, Deterministic: true, Delay: usualDelay(), Lease: time.Second,
		Service: &Service{Workers: 2, FixedWorkers: true, Window: 4, WindowBytes: 1024},
		Events: []Event{
			{Kind: Join, Node: "c", Action: "guest"},
			{At: ms, Kind: Work, Node: "c", Peer: "a", Action: "redeem", Seed: 1},
			{At: 2 * ms, Kind: Work, Node: "b", Action: "burst", Count: 8, Seed: 2},
		},
	}
	require.True(t, reflect.DeepEqual(cfg, want), "got %+v", cfg)
	assert.Positive(t, runOK(t, cfg).Service["redeem"])
}

func TestBadRunsOfAServiceAreRefused(t *testing.T) {
	for words, edit := range map[string]func(*Config){
		"must be from 0 to":    func(c *Config) { c.Service.Window = -1 },
		"needs their number":   func(c *Config) { c.Service.FixedWorkers = true },
		"at least 500ms":       func(c *Config) { c.Lease = 499 * ms },
		"allows at most 500ms": func(c *Config) { c.Delay.Max = time.Second },
		"the limit is 2000":    func(c *Config) { c.Graph = generate(t, "ring:2001", 1) },
		"takes no Protocol":    func(c *Config) { c.Protocol, c.Traffic = reacting{}.everywhere, 0 },
		"safe departures":      func(c *Config) { c.Abrupt = true },
		`the overlay "none"`:   func(c *Config) { c.Overlay = NoOverlay },
		"takes no length":      func(c *Config) { c.Events = []Event{{Kind: Kill, Node: "1", For: ms}} },
		"only a throttle":      func(c *Config) { c.Events = []Event{{Kind: Pause, Node: "1", Rate: 1}} },
		"needs a peer":         func(c *Config) { c.Events = []Event{{Kind: Cut, Node: "1"}} },
		"has no report":        func(c *Config) { c.Record = true },
		`the kind "corrupt"`:   func(c *Config) { c.Events = []Event{{Kind: Corrupt, Node: "1"}} },
		"no kind of work":      func(c *Config) { c.Events = []Event{{Kind: Work, Node: "1", Action: "post"}} },
		"a join's action":      func(c *Config) { c.Events = []Event{{Kind: Join, Node: "x", Action: "y"}} },
		`no node "x"`:          func(c *Config) { c.Leave = []string{"x"} },
	} {
		cfg := serviceRun(t)
		edit(&cfg)
		_, err := Run(t.Context(), cfg)
		wantError(t, err, words)
	}
}
