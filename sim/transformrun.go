package sim

import (
	"fmt"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// transformation is a run in two acts: the first builds the source from first
// links, and the second carries out the plan. Each must end in exactly its graph.
type transformation struct {
	from, to overlay.RelayGraph
	plan     *overlay.Plan
	first    *Graph
	builders []builder
	begun    bool // the second act
}

// builder is one process of a transformation.
type builder struct {
	*executor
	setUp []overlay.Step
	home  int
	// links are the numbers of its first links, in the order of their arrival.
	links []int
}

func (b *builder) Start(ctx process.Context) {
	b.bind(ctx, b.home, ctx.Home())
	b.executor.Start(ctx)
}

func (b *builder) Message(ctx process.Context, m process.Message) {
	if len(m.Body) > 0 {
		b.executor.Message(ctx, m)
		return
	}
	b.bind(ctx, b.links[0], m.Refs[0])
	b.links = b.links[1:]
}

// newTransformation makes a first link of each relay that leads to a home. Any
// other is sent to its owner over a first link, which is then deleted.
func newTransformation(names []string, from, to overlay.RelayGraph, plan *overlay.Plan) *transformation {
	t := &transformation{from: from, to: to, plan: plan, first: &Graph{Names: names}, builders: make([]builder, len(names))}
	spare := len(from.Relays) // the next number that the source does not use
	for v := range t.builders {
		t.builders[v].home = nobody
	}
	for i, r := range from.Relays {
		if b := &t.builders[r.Owner]; r.Next == overlay.Sink && b.home == nobody {
			b.home = i
		} else if r.Next == overlay.Sink {
			b.setUp = append(b.setUp, overlay.Step{Rule: overlay.Open, Made: i})
		}
	}
	link := func(from, to, number int) {
		t.first.Edges = append(t.first.Edges, Edge{From: from, To: to})
		t.builders[from].links = append(t.builders[from].links, number)
	}
	for i, r := range from.Relays {
		if r.Next == overlay.Sink {
			continue
		}
		next := from.Relays[r.Next].Owner
		if b := &t.builders[next]; b.home == r.Next {
			link(r.Owner, next, i)
		} else {
			link(next, r.Owner, spare)
			b.setUp = append(b.setUp, overlay.Step{Rule: overlay.Reversal, Via: spare, Ref: r.Next, Made: i})
			spare++
		}
	}
	for v := range t.builders {
		if b := &t.builders[v]; b.home == nobody {
			b.home, b.setUp = spare, append(b.setUp, overlay.Step{Rule: overlay.Close, Via: spare})
		}
	}
	return t
}

func (t *transformation) protocol(p Process) process.Protocol {
	b := &t.builders[p.Index]
	b.executor = newExecutor(b.setUp)
	return b
}

func (t *transformation) converged(s *State) bool {
	c := s.c
	left := 0
	for i, b := range t.builders {
		if b.err != nil {
			c.judge.fail(checkFailed, "process %q: %v", c.members[i].name, b.err)
			return true
		}
		left += b.left
	}
	if left > 0 || !c.view.quiet() {
		return false
	}
	which, want, number := "source", t.from, func(i int) int { return i }
	if t.begun {
		which, want, number = "target", t.to, func(i int) int { return t.plan.Result[i] }
	}
	if err := t.compare(c, want, number); err != nil {
		c.judge.fail(checkFailed, "the live relays are not the %s: %v", which, err)
		return true
	}
	if t.begun {
		return true
	}
	t.begin(c)
	return false
}

// begin gives each process its own steps of the plan, and nothing more.
func (t *transformation) begin(c *cluster) {
	t.begun = true
	c.narrator.say(nobody, "the source stands, and the plan begins")
	steps, owned := make([][]overlay.Step, len(t.builders)), make([][]int, len(t.builders))
	for _, s := range t.plan.Steps {
		steps[s.Process] = append(steps[s.Process], s)
	}
	for i, r := range t.from.Relays {
		owned[r.Owner] = append(owned[r.Owner], i)
	}
	for v := range t.builders {
		b := &t.builders[v]
		c.members[v].do(func(ctx process.Context) {
			built := b.executor
			b.executor = newExecutor(steps[v])
			for _, i := range owned[v] {
				b.bind(ctx, i, built.ref(i))
			}
			b.executor.Start(ctx)
		})
	}
}

// compare checks that the numbered relays lead where want says, and that there are no others.
func (t *transformation) compare(c *cluster, want overlay.RelayGraph, number func(int) int) error {
	next := map[wire.ID]wire.ID{}
	for _, l := range c.view.layers() {
		for _, r := range l.Relays {
			next[r.ID] = r.Out
		}
	}
	if len(next) != len(want.Relays) {
		return fmt.Errorf("there are %d, not %d", len(next), len(want.Relays))
	}
	ids := make([]wire.ID, len(want.Relays))
	for i, r := range want.Relays {
		c.members[r.Owner].node.WithLayer(func(l *relaylayer.Layer) { ids[i] = l.ID(t.builders[r.Owner].ref(number(i))) })
	}
	for i, r := range want.Relays {
		var to wire.ID
		if r.Next != overlay.Sink {
			to = ids[r.Next]
		}
		if out, found := next[ids[i]]; !found || out != to {
			return fmt.Errorf("relay %d of process %q is missing, or leads elsewhere", i, c.members[r.Owner].name)
		}
		delete(next, ids[i])
	}
	return nil
}

func (t *transformation) rules() *Rules {
	r := &Rules{}
	for _, b := range t.builders {
		if t.begun {
			r.Introduction += b.count[overlay.Introduction]
			r.Fusion += b.count[overlay.Fusion]
			r.Reversal += b.count[overlay.Reversal]
		}
	}
	return r
}
