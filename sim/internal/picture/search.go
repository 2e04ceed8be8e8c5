package picture

import (
	"iter"
	"slices"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/sim/internal/components"
)

// The searches here follow only live relays between active processes, and read only the
// layers that they reach. So they are cheap, and what they find is a path in the relay
// graph. If they find none, that graph may still have one.

// Reaches reports whether a path leads from process i to another that is wanted.
func (p *Picture) Reaches(i int, wanted func(int) bool) bool {
	seen := map[int]bool{i: true}
	for queue := []int{i}; len(queue) > 0; queue = queue[1:] {
		for next := range p.neighbours(queue[0]) {
			if seen[next] {
				continue
			}
			if wanted(next) {
				return true
			}
			seen[next], queue = true, append(queue, next)
		}
	}
	return false
}

// Joins reports whether paths join all of some distinct processes. It searches from
// all at once, since the searches then meet long before one of them has seen the graph.
func (p *Picture) Joins(processes []int) bool {
	source := make(map[int]int, len(processes)) // of each process that was seen, by its place in processes
	for k, i := range processes {
		source[i] = k
	}
	var met components.Sets
	met.Reset(len(processes))
	apart := len(processes) - 1
	for queue := slices.Clone(processes); len(queue) > 0 && apart > 0; queue = queue[1:] {
		own := source[queue[0]]
		for next := range p.neighbours(queue[0]) {
			if other, seen := source[next]; !seen {
				source[next], queue = own, append(queue, next)
			} else if met.Find(own) != met.Find(other) {
				met.Join(own, other)
				apart--
			}
		}
	}
	return apart <= 0
}

// neighbours yields, with repeats, the active processes that a live relay joins to process i.
func (p *Picture) neighbours(i int) iter.Seq[int] {
	// A relay that leads nowhere, as after a corruption, is no edge.
	leadsTo := func(r *snapshot.Relay, to *snapshot.Layer) bool {
		return !r.Dead && r.Out.RID == to.RID && slices.ContainsFunc(to.Relays, func(next snapshot.Relay) bool { return next.ID == r.Out })
	}
	return func(yield func(int) bool) {
		l := p.active(i)
		if l == nil {
			return
		}
		for j := range l.Relays {
			r := &l.Relays[j]
			if to := p.active(NextHop(r)); to != nil && leadsTo(r, to) && !yield(NextHop(r)) {
				return
			}
			for _, e := range r.In {
				from := p.active(int(e.Holder) - 1)
				if from != nil && slices.ContainsFunc(from.Relays, func(held snapshot.Relay) bool { return !held.Dead && held.Out == r.ID }) &&
					!yield(int(e.Holder)-1) {
					return
				}
			}
		}
	}
}

// active returns the layer of process i as it is now, or nil unless that is an active process.
func (p *Picture) active(i int) *snapshot.Layer {
	if i < 0 || i >= p.size {
		return nil
	}
	if l := p.layer(i); !l.Stopped && !l.Down {
		return l
	}
	return nil
}
