// Package transform carries out an [overlay.Plan] on simulated processes.
package transform

import (
	"fmt"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/picture"
)

// Run has two phases: the first builds the source from first
// links, and the second carries out the plan. Each must end in exactly its graph.
type Run struct {
	from, to overlay.RelayGraph
	plan     *overlay.Plan
	first    *topology.Graph
	builders []builder
	begun    bool // whether the second phase has begun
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

// New makes a first link of each relay that leads to a home. Any
// other is sent to its owner over a first link, which is then deleted.
func New(names []string, from, to overlay.RelayGraph, plan *overlay.Plan) *Run {
	t := &Run{from: from, to: to, plan: plan, first: &topology.Graph{Names: names}, builders: make([]builder, len(names))}
	spare := len(from.Relays) // the next number that the source does not use
	for v := range t.builders {
		t.builders[v].home = none
	}
	for i, r := range from.Relays {
		if b := &t.builders[r.Owner]; r.Next == overlay.Sink && b.home == none {
			b.home = i
		} else if r.Next == overlay.Sink {
			b.setUp = append(b.setUp, overlay.Step{Rule: overlay.Open, Made: i})
		}
	}
	link := func(from, to, number int) {
		t.first.Edges = append(t.first.Edges, topology.Edge{From: from, To: to})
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
		if b := &t.builders[v]; b.home == none {
			b.home, b.setUp = spare, append(b.setUp, overlay.Step{Rule: overlay.Close, Via: spare})
		}
	}
	return t
}

// Cluster is the simulation that a [Run] takes place in.
type Cluster struct {
	Picture *picture.Picture
	Node    func(i int) *actors.Node
	// Say narrates a step.
	Say func(text string)
}

// FirstLinks returns the graph that the cluster must start from.
func (t *Run) FirstLinks() *topology.Graph { return t.first }

// Protocol returns the protocol of process i.
func (t *Run) Protocol(i int) process.Protocol {
	b := &t.builders[i]
	b.executor = newExecutor(b.setUp)
	return b
}

// Advance looks at the cluster at rest, and begins the second phase when the first is over.
func (t *Run) Advance(c Cluster) (done bool, err error) {
	left := 0
	for i, b := range t.builders {
		if b.err != nil {
			return false, fmt.Errorf("process %q: %w", t.first.Names[i], b.err)
		}
		left += b.left
	}
	if left > 0 || !c.Picture.Quiet() {
		return false, nil
	}
	which, want, number := "source", t.from, func(i int) int { return i }
	if t.begun {
		which, want, number = "target", t.to, func(i int) int { return t.plan.Result[i] }
	}
	if err := t.compare(c, want, number); err != nil {
		return false, fmt.Errorf("the live relays are not the %s: %w", which, err)
	}
	if t.begun {
		return true, nil
	}
	t.begin(c)
	return false, nil
}

// begin gives each process its own steps of the plan, and nothing more.
func (t *Run) begin(c Cluster) {
	t.begun = true
	c.Say("the source stands, and the plan begins")
	steps, owned := make([][]overlay.Step, len(t.builders)), make([][]int, len(t.builders))
	for _, s := range t.plan.Steps {
		steps[s.Process] = append(steps[s.Process], s)
	}
	for i, r := range t.from.Relays {
		owned[r.Owner] = append(owned[r.Owner], i)
	}
	for v := range t.builders {
		b := &t.builders[v]
		_ = c.Node(v).Do(func(ctx process.Context) { // The judge reports a process that has stopped.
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
func (t *Run) compare(c Cluster, want overlay.RelayGraph, number func(int) int) error {
	next := map[wire.ID]wire.ID{}
	for _, l := range c.Picture.Layers() {
		for _, r := range l.Relays {
			next[r.ID] = r.Out
		}
	}
	if len(next) != len(want.Relays) {
		return fmt.Errorf("there are %d, not %d", len(next), len(want.Relays))
	}
	ids := make([]wire.ID, len(want.Relays))
	for i, r := range want.Relays {
		c.Node(r.Owner).WithLayer(func(l *relaylayer.Layer) { ids[i] = l.ID(t.builders[r.Owner].ref(number(i))) })
	}
	for i, r := range want.Relays {
		var to wire.ID
		if r.Next != overlay.Sink {
			to = ids[r.Next]
		}
		if out, found := next[ids[i]]; !found || out != to {
			return fmt.Errorf("relay %d of process %q is missing, or leads elsewhere", i, t.first.Names[r.Owner])
		}
		delete(next, ids[i])
	}
	return nil
}

// Applied counts how often the processes have applied a rule of the plan.
func (t *Run) Applied(rule overlay.Rule) (n int) {
	if !t.begun {
		return 0
	}
	for _, b := range t.builders {
		n += b.count[rule]
	}
	return n
}
