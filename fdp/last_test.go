package fdp_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

const seeds = 8

var holdUp = handlers{
	"begin": func(p *inner, _ process.Context, _ process.Message) { p.waits = "its backup" },
	"end":   func(p *inner, _ process.Context, _ process.Message) { p.waits = "" },
	"last":  func(p *inner, ctx process.Context, _ process.Message) { p.links.GoLast(ctx, true) },
}

// leaveBesideAHeldLeaver has the middle of a line leave at once, while its centre is held up. It returns
// the processes that are left when that ends, and checks that the line's ends are connected all along.
func leaveBesideAHeldLeaver(t *testing.T, seed uint64, goLast bool) (left []string) {
	t.Helper()
	graph := &sim.Graph{Names: []string{"first", "a", "b", "held", "c", "d", "last"}}
	for i := range len(graph.Names) - 1 {
		graph.Edges = append(graph.Edges, sim.Edge{From: i, To: i + 1})
	}
	at := func(d time.Duration, e sim.Event) sim.Event {
		e.At = d
		return e
	}
	const leaveAt, endAt = 200 * time.Millisecond, 3 * time.Second
	events := []sim.Event{at(leaveAt/2, send("held", "begin")), at(endAt, send("held", "end"))}
	for _, name := range graph.Names[1:6] {
		events = append(events, at(leaveAt, leave(name)))
	}
	if goLast {
		// By then the others have bridged, and some wait for it.
		events = append(events, at(time.Second, send("held", "last")))
	}
	r, err := sim.Run(t.Context(), sim.Config{
		Graph: graph, Seed: seed, Events: events, Deterministic: true, EveryStep: true, MaxTime: time.Minute,
		Delay: sim.Delay{Min: time.Millisecond, Max: 10 * time.Millisecond},
		Protocol: func(sim.Process) process.Protocol {
			return fdp.New(fdp.Config{Inner: func(links *fdp.Protocol) process.Protocol { return &inner{links: links, on: holdUp} }})
		},
		Check: func(s *sim.State) error {
			if s.Now() < endAt {
				left = left[:0]
				for i := range s.Len() {
					if s.Active(i) {
						left = append(left, s.Name(i))
					}
				}
			}
			return nil
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	if r.Verdict != sim.OK || r.Stopped != 5 || r.ComponentsAfter != 1 {
		t.Errorf("seed %d: got %s: %q, with %d stopped and %d components", seed, r.Verdict, r.Violations, r.Stopped, r.ComponentsAfter)
	}
	return left
}

func TestALeaverThatGoesLastHoldsUpNoOther(t *testing.T) {
	heldUpOthers := 0
	for seed := range uint64(seeds) {
		if left := leaveBesideAHeldLeaver(t, seed, true); !slices.Equal(left, []string{"first", "held", "last"}) {
			t.Errorf("seed %d: %v were left", seed, left)
		}
		if len(leaveBesideAHeldLeaver(t, seed, false)) > 3 {
			heldUpOthers++
		}
	}
	if heldUpOthers == 0 {
		t.Error("no seed needs GoLast, so the test shows nothing")
	}
}

func TestGoLastDrawsARankOnlyForALeaverThatChangesItsMind(t *testing.T) {
	var ranks []uint64
	on := handlers{"begin": holdUp["begin"], "end": holdUp["end"]}
	for _, last := range []bool{false, true} {
		on[fmt.Sprint(last)] = func(p *inner, ctx process.Context, _ process.Message) {
			home := ctx.Home() // Asking for it afterwards would bring its label up to date.
			p.links.GoLast(ctx, last)
			ranks = append(ranks, ctx.Label(home).Priority)
		}
	}
	want(t, run(t, on, send("b", "begin"), send("b", "true"), leave("b"),
		send("b", "false"), send("b", "true"), send("b", "true"), send("b", "false"), send("b", "end")), sim.OK, "")
	const low = 1 << 32
	if len(ranks) != 5 || ranks[0] != 0 || ranks[1] < low || ranks[2] == 0 || ranks[2] >= low || ranks[3] != ranks[2] || ranks[4] < low {
		t.Errorf("the ranks were %v, want 0, a high one, the same low one twice, and a high one", ranks)
	}
}
