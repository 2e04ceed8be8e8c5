package pathdelay

import (
	"math"
	"time"
)

// unreached is above every distance, and small enough to be added to one.
const unreached = time.Duration(math.MaxInt64 / 2)

// search is Dijkstra's algorithm from both ends of a path. In a well-connected graph the two
// meet after a small part of the nodes. It keeps its memory from one path to the next.
type search struct {
	table    *Table
	from, to frontier
}

func newSearch(t *Table) *search {
	return &search{table: t, from: newFrontier(len(t.component)), to: newFrontier(len(t.component))}
}

// shortest returns the length of the shortest path between two different nodes, or the table's limit.
func (s *search) shortest(a, b int32) time.Duration {
	near, far, best := &s.from, &s.to, s.table.limit
	near.restart(a)
	far.restart(b)
	for len(near.queue) > 0 && len(far.queue) > 0 && near.queue[0].distance+far.queue[0].distance < best {
		if len(far.reached) < len(near.reached) {
			near, far = far, near
		}
		v := near.queue.pop()
		if v.distance > near.distance[v.node] {
			continue // A shorter way to it was found since.
		}
		for _, arc := range s.table.arcsOf(v.node) {
			distance := v.distance + arc.delay
			best = min(best, distance+far.distance[arc.to])
			if distance < best {
				near.reach(arc.to, distance)
			}
		}
	}
	return best
}

// farthest returns the node with the longest shortest path from a, and that path's length up to the table's limit.
func (s *search) farthest(a int32) (last visit) {
	f := &s.from
	for f.restart(a); len(f.queue) > 0; {
		v := f.queue.pop()
		if v.distance > f.distance[v.node] {
			continue
		}
		last = v
		for _, arc := range s.table.arcsOf(v.node) {
			f.reach(arc.to, min(v.distance+arc.delay, s.table.limit))
		}
	}
	return last
}

// frontier is what a search knows from one end.
type frontier struct {
	distance []time.Duration
	reached  []int32 // lets a restart cost no more than the search before it
	queue    queue
}

func newFrontier(nodes int) frontier {
	f := frontier{distance: make([]time.Duration, nodes)}
	for v := range f.distance {
		f.distance[v] = unreached
	}
	return f
}

func (f *frontier) restart(source int32) {
	for _, v := range f.reached {
		f.distance[v] = unreached
	}
	f.reached, f.queue = f.reached[:0], f.queue[:0]
	f.reach(source, 0)
}

// reach notes a way to v, if it is the shortest so far.
func (f *frontier) reach(v int32, distance time.Duration) {
	if distance >= f.distance[v] {
		return
	}
	if f.distance[v] == unreached {
		f.reached = append(f.reached, v)
	}
	f.distance[v] = distance
	f.queue.push(visit{v, distance})
}
