package fdp_test

import (
	"math"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

// holder is granted sinks, and notes each priority that they show.
type holder struct {
	inner
	shown map[uint64]bool
	// obeys says that it lets go of a sink that is drained.
	obeys bool
}

func (h *holder) Changed(ctx process.Context, ref process.Ref) {
	for _, kept := range h.kept {
		if kept != ref || ctx.Dead(ref) {
			continue
		}
		if h.shown[ctx.Label(ref).Priority] = true; h.obeys && ctx.Draining(ref) {
			ctx.Delete(ref)
		}
	}
}

// Leave asks the holders of its sinks to let go.
func (h *holder) Leave(ctx process.Context) {
	for _, ref := range ctx.Relays() {
		if ctx.IsSink(ref) && ref != ctx.Home() {
			ctx.Drain(ref)
		}
	}
}

func grantTwo(p *inner, ctx process.Context, _ process.Message) {
	_ = ctx.Send(p.links.Links(ctx)[0], process.Message{Action: "keep", Refs: []process.Ref{ctx.NewRelay(), ctx.NewRelay()}})
}

// prioritiesShown has a and b each grant c two sinks and leave, and returns all that c sees on them.
func prioritiesShown(t *testing.T, obeys bool) map[uint64]bool {
	t.Helper()
	on := handlers{
		"grant": grantTwo,
		"keep":  func(p *inner, _ process.Context, m process.Message) { p.kept = append(p.kept, m.Refs...) },
		"label": func(_ *inner, ctx process.Context, _ process.Message) {
			for _, ref := range ctx.Relays() {
				_ = ctx.SetLabel(ref, process.Label{Priority: 7, Data: "new"})
			}
		},
		"release": func(p *inner, ctx process.Context, _ process.Message) {
			for _, ref := range p.kept {
				ctx.Delete(ref)
			}
		},
	}
	events := []sim.Event{send("a", "grant"), send("b", "grant"), leave("a"), leave("b"), send("b", "label"), send("c", "release")}
	for i := range events {
		events[i].At = time.Duration(i+1) * time.Second
	}
	shown := map[uint64]bool{}
	r, err := sim.Run(t.Context(), sim.Config{
		Graph:  &sim.Graph{Names: []string{"a", "b", "c"}, Edges: []sim.Edge{{From: 0, To: 2}, {From: 1, To: 2}}},
		Events: events, Deterministic: true, EveryStep: true, MaxTime: time.Minute,
		Delay: sim.Delay{Min: time.Millisecond, Max: 10 * time.Millisecond},
		Protocol: func(p sim.Process) process.Protocol {
			return fdp.New(fdp.Config{Patience: p.Patience, Inner: func(links *fdp.Protocol) process.Protocol {
				return &holder{inner{links: links, on: on}, shown, obeys}
			}})
		},
	})
	require.NoError(t, err)
	want(t, r, sim.OK, "")
	return shown
}

func TestALeaversSinksShowNothingToHoldersThatLetGo(t *testing.T) {
	require.Equal(t, map[uint64]bool{0: true}, prioritiesShown(t, true))
}

func TestTheSinksOfAllLeaversThatWaitShowTheSame(t *testing.T) {
	require.Equal(t, map[uint64]bool{0: true, math.MaxUint64: true}, prioritiesShown(t, false))
}

func TestALeaverFinishesThoughALinkLeadsToAnotherSink(t *testing.T) {
	on := handlers{
		"grant": grantTwo,
		"keep": func(p *inner, ctx process.Context, m process.Message) {
			for _, ref := range m.Refs {
				p.links.Adopt(ctx, ref)
			}
		},
		"introduce": func(p *inner, ctx process.Context, _ process.Message) {
			_ = ctx.Introduce(p.links.Links(ctx)[0], ctx.NewRelay())
		},
	}
	for _, action := range []string{"grant", "introduce"} {
		want(t, run(t, on, send("b", action), leave("b")), sim.OK, "")
		want(t, run(t, on, send("a", action), send("b", action), leave("a"), leave("b"), leave("c")), sim.OK, "")
	}
}
