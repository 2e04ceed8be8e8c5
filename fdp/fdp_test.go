package fdp_test

import (
	"strings"
	"testing"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

// inner lets a test act inside the departure protocol. Whole clusters are tested in package sim.
type inner struct {
	process.Base
	links *fdp.Protocol
	on    map[string]func(*inner, process.Context, process.Message)
	waits string
	kept  []process.Ref
}

func (p *inner) Message(ctx process.Context, m process.Message) { p.on[m.Action](p, ctx, m) }
func (p *inner) WaitsFor(process.Context) string                { return p.waits }

type handlers = map[string]func(*inner, process.Context, process.Message)

// run plays events, a second apart, on the line a → b → c.
func run(t *testing.T, on handlers, events ...sim.Event) *sim.Result {
	t.Helper()
	for i := range events {
		events[i].At = time.Duration(i+1) * time.Second
	}
	r, err := sim.Run(t.Context(), sim.Config{
		Graph:  &sim.Graph{Names: []string{"a", "b", "c"}, Edges: []sim.Edge{{From: 0, To: 1}, {From: 1, To: 2}}},
		Events: events, Deterministic: true, EveryStep: true, MaxTime: time.Minute,
		Delay: sim.Delay{Min: time.Millisecond, Max: 10 * time.Millisecond},
		Protocol: func(sim.Process) process.Protocol {
			return fdp.New(fdp.Config{Inner: func(links *fdp.Protocol) process.Protocol { return &inner{links: links, on: on} }})
		},
	})
	if err != nil {
		t.Fatal(err)
	}
	return r
}

func send(node, action string) sim.Event {
	return sim.Event{Kind: sim.Send, Node: node, Action: action}
}
func leave(node string) sim.Event { return sim.Event{Kind: sim.Leave, Node: node} }

func want(t *testing.T, r *sim.Result, verdict sim.Verdict, words string) {
	t.Helper()
	if r.Verdict != verdict || !strings.Contains(strings.Join(r.Violations, "\n"), words) {
		t.Errorf("got %s: %q, want %s with %q", r.Verdict, r.Violations, verdict, words)
	}
}

func TestALeaverWaitsForItsInnerProtocol(t *testing.T) {
	on := handlers{
		"begin": func(p *inner, _ process.Context, _ process.Message) { p.waits = "its backup" },
		"end":   func(p *inner, _ process.Context, _ process.Message) { p.waits = "" },
	}
	want(t, run(t, on, send("b", "begin"), leave("b")), sim.Timeout, "waits for its backup")
	want(t, run(t, on, send("b", "begin"), leave("b"), send("b", "end")), sim.OK, "")
}

func TestGrantsAreLeftAloneAndKeepTheirOwner(t *testing.T) {
	on := handlers{
		"grant": func(p *inner, ctx process.Context, _ process.Message) {
			sink := ctx.NewRelay()
			_ = ctx.Send(p.links.Links(ctx)[0], process.Message{Action: "keep", Refs: []process.Ref{sink, sink}})
		},
		"keep": func(p *inner, _ process.Context, m process.Message) { p.kept = m.Refs },
		"release": func(p *inner, ctx process.Context, _ process.Message) {
			for _, ref := range p.kept {
				if ctx.Dead(ref) || ctx.Canonical(ref) != ref || p.links.IsLink(ctx, ref) {
					t.Error("a grant was reversed, merged or taken for a link")
				}
				ctx.Delete(ref)
			}
		},
	}
	want(t, run(t, on, send("b", "grant"), leave("b")), sim.Timeout, "waits for 2 holders of its grants")
	want(t, run(t, on, send("b", "grant"), leave("b"), send("c", "release")), sim.OK, "")
}

func TestTheInnerProtocolCannotHideTheRank(t *testing.T) {
	var priorities []uint64
	on := handlers{
		"begin": func(p *inner, _ process.Context, _ process.Message) { p.waits = "the test" },
		"label": func(p *inner, ctx process.Context, _ process.Message) {
			_ = ctx.SetLabel(ctx.Home(), process.Label{Priority: 1, Data: "mine"})
			if label := ctx.Label(ctx.Home()); label.Data == "mine" {
				priorities = append(priorities, label.Priority)
			}
			if ctx.Leaving() {
				p.waits = ""
			}
		},
	}
	want(t, run(t, on, send("b", "begin"), send("b", "label"), leave("b"), send("b", "label")), sim.OK, "")
	if len(priorities) != 2 || priorities[0] != 0 || priorities[1] <= 1 {
		t.Errorf("the home had the priorities %v, want 0 and then a rank", priorities)
	}
}
