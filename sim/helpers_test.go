package sim

import (
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/relay-overlay/relays/internal/testenv"
	"github.com/relay-overlay/relays/process"
)

// No run may leave a goroutine behind.
func TestMain(m *testing.M) {
	testenv.CollectLess()
	goleak.VerifyTestMain(m)
}

func usualDelay() Delay { return Delay{Min: time.Millisecond, Max: 10 * time.Millisecond} }

func generate(t testing.TB, source string, seed uint64) *Graph {
	t.Helper()
	g, _, err := LoadGraph(source, GraphOptions{Seed: seed})
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// departure is a deterministic run in which who leaves the generated graph.
func departure(t testing.TB, source, who string, seed uint64) Config {
	t.Helper()
	g := generate(t, source, seed)
	leave, err := Leavers(g, who, seed)
	if err != nil {
		t.Fatal(err)
	}
	return Config{Graph: g, Seed: seed, Leave: leave, Deterministic: true, Delay: usualDelay(), MaxTime: 10 * time.Minute}
}

// idleWorkers spares most small runs the making of an actor system.
var idleWorkers sync.Pool

func mustRun(t testing.TB, cfg Config) *Result {
	t.Helper()
	w, ok := idleWorkers.Get().(*worker)
	if !ok {
		w = new(newWorker())
	}
	defer idleWorkers.Put(w)
	r, err := w.run(t.Context(), cfg)
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func runOK(t testing.TB, cfg Config) *Result {
	t.Helper()
	r := mustRun(t, cfg)
	if r.Verdict != OK {
		t.Fatalf("seed %d: %s: %q", cfg.Seed, r.Verdict, r.Violations)
	}
	return r
}

func wantVerdict(t testing.TB, r *Result, verdict Verdict, words string) {
	t.Helper()
	if r.Verdict != verdict || !strings.Contains(strings.Join(r.Violations, "\n"), words) {
		t.Fatalf("got %s: %q\nwant %s, with %q", r.Verdict, r.Violations, verdict, words)
	}
}

func wantError(t testing.TB, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}

// reacting is a protocol made of functions.
type reacting struct {
	process.Base
	message func(process.Context, process.Message)
	leave   func(process.Context)
}

func (r reacting) Message(ctx process.Context, m process.Message) {
	if r.message != nil {
		r.message(ctx, m)
	}
}

func (r reacting) Leave(ctx process.Context) {
	if r.leave != nil {
		r.leave(ctx)
	}
}

func (r reacting) everywhere(Process) process.Protocol { return r }
