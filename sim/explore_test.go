package sim

import (
	"bytes"
	"context"
	"reflect"
	"testing"

	"github.com/relay-overlay/relays/process"
)

func explore(t *testing.T, s Search) *Findings {
	t.Helper()
	f, err := Explore(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return f
}

func TestExploreFindsNothingAndCoversEverything(t *testing.T) {
	t.Parallel()
	f := explore(t, Search{Runs: 1500, Seed: 1})
	if f.Verdict != OK || f.Runs != 1500 || f.Failures != 0 || f.Failure != nil {
		t.Fatalf("%s after %d runs: %q", f.Verdict, f.Runs, f.Violations)
	}
	if d, n := f.Damage, f.Coverage.BatchedRuns; min(d.Crashes, d.Restarts, d.LostLeases, d.Splits, int(d.LostMessages)) == 0 || n < 500 || n > 1000 {
		t.Errorf("%+v, and %d runs batched", d, n)
	}
	if n := f.Coverage.CompactRuns; n < 500 || n > 1000 {
		t.Errorf("%d runs were compact", n)
	}
	for _, counts := range []map[string]int64{f.Coverage.Messages, f.Coverage.Repairs, f.Coverage.Corruptions, f.Coverage.Events} {
		for kind, n := range counts {
			if n == 0 {
				t.Errorf("%s never occurred", kind)
			}
		}
	}
}

func TestExploreShrinksTheSameFailureOnAnyNumberOfCores(t *testing.T) {
	t.Parallel()
	// A leaver that just stops splits a path of three, and nothing smaller.
	base := Config{Protocol: reacting{leave: func(ctx process.Context) { _ = ctx.Stop() }}.everywhere}
	var first *Config
	for _, workers := range []int{1, 4} {
		f := explore(t, Search{Runs: 200, Base: base, Faults: []EventKind{Leave, Hold, Pause}, Workers: workers})
		cfg := f.Failure
		if f.Verdict != Violated || len(cfg.Graph.Names) != 3 || len(cfg.Graph.Edges) != 2 || len(cfg.Events) != 1 {
			t.Fatalf("%s, shrunk to %+v", f.Verdict, cfg)
		}
		if r := mustRun(t, *cfg); !reflect.DeepEqual(r.Violations, f.Violations) {
			t.Errorf("the search saw %q, and the repeat %q", f.Violations, r.Violations)
		}
		if first == nil {
			first = cfg
		} else if cfg.Seed != first.Seed || !reflect.DeepEqual(cfg.Events, first.Events) {
			t.Errorf("got %+v and %+v", first, cfg)
		}
	}
}

func TestExploreDrawsMachineFaultsForYourProtocolOnlyIfListed(t *testing.T) {
	t.Parallel()
	base := Config{Protocol: func(Process) process.Protocol { return trusting{} }}
	if f := explore(t, Search{Runs: 200, Base: base}); f.Verdict != OK || f.Damage != (Damage{}) {
		t.Fatalf("by default: %s %q, %+v", f.Verdict, f.Violations, f.Damage)
	}
	for _, kind := range []EventKind{Kill, Vanish, Restart, Partition, DeadLink, OneWayLink} {
		f := explore(t, Search{Runs: 200, Base: base, Faults: []EventKind{kind, Pause}})
		cfg := f.Failure
		if cfg == nil || len(cfg.Graph.Names) != 2 || len(cfg.Events) != 1 || cfg.Events[0].Kind != kind || cfg.Batch {
			t.Fatalf("%s: %s, shrunk to %+v", kind, f.Verdict, cfg)
		}
		var file bytes.Buffer
		if err := SaveRun(&file, *cfg); err != nil {
			t.Fatal(err)
		}
		loaded, err := LoadRun(&file, base)
		if err != nil {
			t.Fatal(err)
		}
		r := mustRun(t, loaded)
		if wantVerdict(t, r, Violated, "a link has died"); r.Digest != mustRun(t, *cfg).Digest {
			t.Errorf("%s: the saved run differs", kind)
		}
	}
}

// trusting panics when one of its relays dies.
type trusting struct{ process.Base }

func (trusting) Changed(ctx process.Context, ref process.Ref) {
	if ctx.Dead(ref) {
		panic("a link has died")
	}
}

func TestExploreKeepsWhatTheBaseGives(t *testing.T) {
	base := Config{Graph: generate(t, "ring:7", 1), Abrupt: true, Events: []Event{{Kind: Pause, Node: "3"}}}
	cfg := explore(t, Search{Runs: 200, Base: base, Faults: []EventKind{Leave}}).Failure
	if cfg == nil || cfg.Graph != base.Graph || !reflect.DeepEqual(cfg.Events[0], base.Events[0]) || len(cfg.Events) > 3 {
		t.Errorf("shrunk to %+v", cfg)
	}
}

func TestAnInterruptedSearchIsNotOK(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	f, err := Explore(ctx, Search{Runs: 1 << 30, Progress: func(int) { cancel() }})
	if err != nil || f.Verdict != Timeout || f.Failures != 0 || f.Runs == 0 {
		t.Errorf("got %+v, %v", f, err)
	}
}

func TestBadSearchesAreRefused(t *testing.T) {
	for words, s := range map[string]Search{
		"at least 1":   {},
		`kind "send"`:  {Runs: 1, Faults: []EventKind{Send}},
		"the lease is": {Runs: 1, Base: Config{Lease: -1}},
		"no nodes":     {Runs: 1, Base: Config{Graph: &Graph{}}},
		`no node "x"`:  {Runs: 1, Base: Config{Events: []Event{{Kind: Leave, Node: "x"}}}},
	} {
		_, err := Explore(t.Context(), s)
		wantError(t, err, words)
	}
}
