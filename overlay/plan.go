package overlay

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// Rule is the kind of a [Step].
type Rule uint8

// The three relay rules, and two steps that change no edge.
const (
	// Introduction sends Ref through Via. Its receiver gets the relay Made.
	Introduction Rule = iota + 1
	// Fusion merges Via into Ref.
	Fusion
	// Reversal is an Introduction that then deletes Via.
	Reversal
	// Open makes the sink Made.
	Open
	// Close deletes the sink Via, once nothing leads to it.
	Close
)

// Step is one action of one process. It names relays by number: first come
// those of the source graph, and then those that the plan makes.
type Step struct {
	Rule           Rule
	Process        int
	Via, Ref, Made int
}

// Plan is a way from one relay graph to another.
type Plan struct {
	// Steps can be taken in this order. Each process can also take its own as their
	// relays arrive, if it ends a relay only after all other steps that use it.
	Steps []Step
	// Result holds the number that each relay of the target has at the end.
	Result []int
}

const maxSteps = 20_000_000

// NewPlan is the constructive proof of Theorem 6. Both graphs must be weakly
// connected and have the same processes.
//
// It first reverses the source's relays until all are direct links. It then
// adds each link that the target needs and removes each other one, by
// delegating it along a shortest path of the graph at that point, in two steps
// a hop. Last it hands each tree of the target out from its sink.
func NewPlan(ctx context.Context, from, to RelayGraph) (*Plan, error) {
	if from.Processes != to.Processes {
		return nil, fmt.Errorf("the source has %d processes and the target %d", from.Processes, to.Processes)
	}
	source, err := newForest(from)
	if err != nil {
		return nil, fmt.Errorf("the source: %w", err)
	}
	target, err := newForest(to)
	if err != nil {
		return nil, fmt.Errorf("the target: %w", err)
	}
	p := &planner{made: len(from.Relays), links: map[arc]int{}, paths: newPaths(from.Processes)}
	p.flatten(source)
	arcs, wanted := target.needs()
	if from.Processes == 1 && len(p.links) != len(arcs) {
		return nil, errors.New("the rules can neither make the first link of a single process nor remove its last")
	}
	if err := p.rewire(ctx, arcs, wanted); err != nil {
		return nil, err
	}
	result := p.grow(target, p.supply(arcs, wanted))
	return &Plan{p.steps, result}, nil
}

// arc is a link from one process to another's home.
type arc struct{ from, to int }

func (a arc) mirror() arc { return arc{a.to, a.from} }

// planner writes steps, and follows the graph that they make.
type planner struct {
	steps []Step
	made  int
	home  []int
	// links holds the one relay for each arc. pairs lists the pairs of processes that
	// have been linked.
	links map[arc]int
	pairs []arc
	paths *paths
}

func (p *planner) step(rule Rule, process, via, ref int) (made int) {
	made = none
	if rule != Fusion && rule != Close {
		made = p.made
		p.made++
	}
	p.steps = append(p.steps, Step{rule, process, via, ref, made})
	return made
}

// flatten gives each process a home, closes all other sinks, and reverses every relay
// that does not lead straight to a home.
func (p *planner) flatten(source *forest) {
	p.home = slices.Clone(source.home)
	for v, home := range p.home {
		if home == none {
			p.home[v] = p.step(Open, v, none, none)
		}
	}
	for _, i := range slices.Backward(source.order) {
		a := arc{source.Relays[i].Owner, source.Relays[source.root[i]].Owner}
		switch next := source.Relays[i].Next; {
		case i == p.home[a.from]:
		case next == Sink:
			p.step(Close, a.from, i, none)
		case next == p.home[a.to]:
			p.add(a, i)
		default:
			p.add(a.mirror(), p.reverse(a, i))
		}
	}
}

// need returns the link that the target's relay i requires: the relay itself if it is
// a link, or else the link over which its reference is sent.
func (f *forest) need(i int) arc {
	a := arc{f.Relays[i].Owner, f.Relays[f.Relays[i].Next].Owner}
	if f.isLink(i) {
		return a
	}
	return a.mirror()
}

// needs counts the links from which the forest can be made, and lists each pair once.
func (f *forest) needs() (pairs []arc, wanted map[arc]int) {
	wanted = map[arc]int{}
	for i, r := range f.Relays {
		if r.Next == Sink {
			continue
		}
		a := f.need(i)
		if wanted[a]+wanted[a.mirror()] == 0 {
			pairs = append(pairs, a)
		}
		wanted[a]++
	}
	return pairs, wanted
}

// rewire joins exactly the wanted pairs.
func (p *planner) rewire(ctx context.Context, pairs []arc, wanted map[arc]int) error {
	old := slices.Clone(p.pairs)
	for i, a := range slices.Concat(pairs, old) {
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case len(p.steps) > maxSteps:
			return fmt.Errorf("the plan would take over %d steps", maxSteps)
		case i < len(pairs) && !p.joined(a):
			p.connect(a)
		case wanted[a]+wanted[a.mirror()] == 0:
			p.disconnect(a)
		}
	}
	return nil
}

// supply gives each pair as many links each way as are wanted.
func (p *planner) supply(pairs []arc, wanted map[arc]int) map[arc][]int {
	stock := map[arc][]int{}
	for _, a := range pairs {
		ways := slices.Compact([]arc{a, a.mirror()})
		for _, way := range ways {
			if wanted[way] == 0 {
				p.flip(way)
			}
		}
		for _, way := range ways {
			if wanted[way] > 0 {
				stock[way] = []int{p.link(way)}
			}
		}
		for _, way := range ways {
			for len(stock[way]) < wanted[way] {
				stock[way] = append(stock[way], p.extraLink(way))
			}
		}
	}
	return stock
}

// grow builds the target's trees from their sinks outward, using up the links in
// stock. It returns the number of each of the target's relays.
func (p *planner) grow(target *forest, stock map[arc][]int) []int {
	result := make([]int, len(target.Relays))
	for _, i := range target.order {
		r := target.Relays[i]
		switch {
		case i == target.home[r.Owner]:
			result[i] = p.home[r.Owner]
		case r.Next == Sink:
			result[i] = p.step(Open, r.Owner, none, none)
		default:
			a := target.need(i)
			if result[i], stock[a] = stock[a][0], stock[a][1:]; !target.isLink(i) {
				result[i] = p.step(Reversal, a.from, result[i], result[r.Next])
			}
		}
	}
	for v, home := range target.home {
		if home == none {
			p.step(Close, v, p.home[v], none)
		}
	}
	return result
}
