package sim

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim/internal/workload"
)

func TestOverlaysFormThroughDeparturesJoinsAndCorruption(t *testing.T) {
	for _, shape := range []Overlay{List, SkipGraph} {
		for _, c := range []struct {
			corrupt       float64
			deterministic bool
		}{{0, true}, {0.2, true}, {0, false}} {
			cfg := departure(t, "random:40", "50%", 1)
			cfg.Overlay, cfg.Corrupt, cfg.Deterministic = shape, c.corrupt, c.deterministic
			cfg.LeaveOver, cfg.Traffic = 200*time.Millisecond, 5
			var err error
			if cfg.Events, err = Joins(cfg.Graph, 8, cfg.LeaveOver, 1); err != nil {
				t.Fatal(err)
			}
			r := runOK(t, cfg)
			if m := r.Messages; !r.Overlay.Formed || r.Joined != 8 || m.Sent != 5*48 || m.Delivered+m.Excused != m.Sent || c.corrupt == 0 && m.Excused > 0 {
				t.Errorf("%s, %+v: %+v, %d joined, %+v", shape, c, r.Overlay, r.Joined, m)
			}
		}
	}
}

func TestSkipGraphsHaveShortRoutesAndFewLinks(t *testing.T) {
	for _, source := range []string{"line:64", "star:128"} {
		cfg := departure(t, source, "none", 1)
		cfg.Overlay = SkipGraph
		r := runOK(t, cfg)
		log := math.Log2(float64(r.Processes))
		if o := r.Overlay; o.MeanHops < 1 || o.MeanHops > log || float64(len(r.Graph.Edges)) > 2*log*float64(r.Processes) {
			t.Errorf("%s: %+v, with %d links", source, o, len(r.Graph.Edges))
		}
	}
}

func TestEachComponentFormsItsOwnOverlay(t *testing.T) {
	g := &Graph{Names: []string{"a", "b", "c", "d", "e"}, Edges: []Edge{{From: 0, To: 1}, {From: 3, To: 2}}}
	r := runOK(t, Config{Graph: g, Overlay: List, Deterministic: true, Delay: usualDelay()})
	if got := namedEdges(r.Graph); !slices.Equal(got, []string{"a b", "b a", "c d", "d c"}) {
		t.Errorf("the links are %q", got)
	}
}

func TestTheJudgeWantsTheExactOverlay(t *testing.T) {
	cfg := departure(t, "ring:5", "none", 1)
	cfg.Overlay, cfg.MaxTime = List, 5*time.Second
	// A relay that the service keeps to itself is no business of the overlay's, so it stays.
	r := sabotaged(t, cfg, time.Second, func(c *cluster) {
		m := &c.members[0]
		m.doApp(func(ctx process.Context) {
			grant := process.Message{Action: workload.GrantAction, Refs: []process.Ref{ctx.NewRelay()}}
			if err := ctx.Send(m.app.Links().Links(ctx)[0], grant); err != nil {
				t.Error(err)
			}
		})
	})
	if wantVerdict(t, r, Timeout, "of the target"); r.Overlay.Formed {
		t.Error("the overlay counts as formed")
	}
}

func TestExploreDrawsEachOverlay(t *testing.T) {
	found := explore(t, Search{Runs: 100, Seed: 5})
	if c := found.Coverage; found.Verdict != OK || c.Overlays["list"] == 0 || c.Overlays["skip"] == 0 || c.Overlays["none"] == 0 {
		t.Errorf("%s %q, %v", found.Verdict, found.Violations, c.Overlays)
	}
}

func TestALabelThatIsStillWrongDoesNotEndARun(t *testing.T) {
	for seed := range uint64(40) {
		cfg := departure(t, "line:3", "none", seed)
		cfg.Overlay, cfg.Events = List, []Event{{At: time.Second, Kind: Corrupt, Node: "1", Seed: seed}}
		if r := runOK(t, cfg); r.ClockSeconds < 1+20*cfg.pace().timeout.Seconds() {
			t.Fatalf("seed %d: the run ended at %v s, before each process had a Timeout", seed, r.ClockSeconds)
		}
	}
}

func TestJoinersTakeFreeNames(t *testing.T) {
	g := &Graph{Names: []string{"new0", "new2"}}
	events, err := Joins(g, 2, time.Second, 1)
	if err != nil || len(events) != 2 || events[0].Node != "new1" || events[1].Node != "new3" {
		t.Errorf("got %+v, %v", events, err)
	}
	_, err = Joins(g, maxProcesses, 0, 1)
	wantError(t, err, "cannot join")
	_, err = Run(t.Context(), Config{Graph: g, Overlay: "ring"})
	wantError(t, err, `"ring" is no overlay`)
}
