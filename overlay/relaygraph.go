package overlay

import (
	"errors"
	"fmt"
	"slices"
)

// RelayGraph is a topology down to its relays. Each sink is the root of a tree.
type RelayGraph struct {
	// Processes is their number. They are numbered from 0.
	Processes int
	Relays    []Relay
}

// Relay is one relay of a [RelayGraph].
type Relay struct {
	Owner int
	// Next is the index of the relay that it leads to, or [Sink].
	Next int
}

// Sink is the Next of a relay that delivers to its owner.
const Sink = -1

// maxDepth bounds the relays between a relay and its sink.
const maxDepth = 1000

// forest is a checked relay graph.
type forest struct {
	RelayGraph
	// order lists each relay after the one that it leads to.
	order    []int
	children [][]int
	root     []int // of each relay
	home     []int // the first sink of each process, or none
}

const none = -1

func newForest(g RelayGraph) (*forest, error) {
	if g.Processes < 1 {
		return nil, errors.New("it has no processes")
	}
	if g.Processes > len(g.Relays)+1 {
		return nil, fmt.Errorf("it is not connected: %d relays cannot join %d processes", len(g.Relays), g.Processes)
	}
	f := &forest{
		RelayGraph: g, children: make([][]int, len(g.Relays)), root: make([]int, len(g.Relays)),
		home: slices.Repeat([]int{none}, g.Processes),
	}
	for i, r := range g.Relays {
		switch {
		case r.Owner < 0 || r.Owner >= g.Processes:
			return nil, fmt.Errorf("relay %d belongs to process %d, but there are %d", i, r.Owner, g.Processes)
		case r.Next < Sink || r.Next >= len(g.Relays):
			return nil, fmt.Errorf("relay %d leads to relay %d, but there are %d", i, r.Next, len(g.Relays))
		case r.Next != Sink:
			f.children[r.Next] = append(f.children[r.Next], i)
		default:
			f.order, f.root[i] = append(f.order, i), i
			if f.home[r.Owner] == none {
				f.home[r.Owner] = i
			}
		}
	}
	if err := f.descend(); err != nil {
		return nil, err
	}
	return f, f.checkConnected()
}

func (f *forest) descend() error {
	depth := make([]int, len(f.Relays))
	for i := 0; i < len(f.order); i++ {
		parent := f.order[i]
		for _, child := range f.children[parent] {
			f.order, f.root[child], depth[child] = append(f.order, child), f.root[parent], depth[parent]+1
			if depth[child] > maxDepth {
				return fmt.Errorf("relay %d is over %d hops from its sink", child, maxDepth)
			}
		}
	}
	for i, r := range f.Relays {
		if r.Next != Sink && depth[i] == 0 {
			return fmt.Errorf("relay %d leads into a cycle, and to no sink", i)
		}
	}
	return nil
}

func (f *forest) checkConnected() error {
	near := make([][]int, f.Processes)
	for _, r := range f.Relays {
		if r.Next != Sink {
			next := f.Relays[r.Next].Owner
			near[r.Owner], near[next] = append(near[r.Owner], next), append(near[next], r.Owner)
		}
	}
	seen := make([]bool, f.Processes)
	seen[0] = true
	for todo := []int{0}; len(todo) > 0; todo = todo[1:] {
		for _, v := range near[todo[0]] {
			if !seen[v] {
				seen[v], todo = true, append(todo, v)
			}
		}
	}
	if v := slices.Index(seen, false); v >= 0 {
		return fmt.Errorf("it is not connected: no path joins the processes 0 and %d", v)
	}
	return nil
}

// isLink reports whether relay i leads straight to a home, and none leads to it.
func (f *forest) isLink(i int) bool {
	next := f.Relays[i].Next
	return next != Sink && next == f.home[f.Relays[next].Owner] && len(f.children[i]) == 0
}
