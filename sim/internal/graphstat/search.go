package graphstat

import (
	"context"
	"math/rand/v2"
	"slices"
)

const (
	// width is the most sources of one search: one for each bit of a word.
	width = 64
	// A graph of more than cached nodes outgrows a processor's cache. Spreading
	// then misses it at each step, which counts as missCost units of work.
	cached, missCost = 100_000, 8
)

// search is a breadth-first search from many sources at once. Bit i of a node's
// words stands for source i, so sources that reach it together share the work.
type search struct {
	g *Graph
	// seen has the sources that have reached each node, and fresh those that did so at this level.
	seen, fresh []uint64
	// front lists the nodes with a bit in fresh. Level is their distance from those sources.
	front []int32
	level int
	// work counts the nodes and links looked at, over all searches.
	work int64

	all   uint64 // a bit for each source
	next  []uint64
	spare []int32
}

func newSearch(g *Graph) *search {
	n := g.Nodes()
	return &search{g: g, seen: make([]uint64, n), fresh: make([]uint64, n), next: make([]uint64, n)}
}

// run calls visit for each level from 1 up that has a node. The sources must be distinct.
func (s *search) run(ctx context.Context, sources []int32, visit func()) error {
	clear(s.seen)
	s.front, s.level, s.all = append(s.front[:0], sources...), 0, 1<<len(sources)-1
	for i, v := range sources {
		s.seen[v], s.fresh[v] = 1<<i, 1<<i
	}
	for ctx.Err() == nil {
		if s.advance(); len(s.front) == 0 {
			return nil
		}
		visit()
	}
	return ctx.Err()
}

// batchSize returns how many sources to search from at once. On long paths they
// share no work, so that a full batch on a large graph would far exceed any budget.
func (s *search) batchSize(ctx context.Context, probe int32) int {
	if s.g.Nodes() > cached && s.run(ctx, []int32{probe}, func() {}) == nil && s.level > 2*width {
		return width / missCost
	}
	return width
}

func (s *search) advance() {
	old := s.front
	// A wide front is cheaper to gather from than to spread, since that writes in order.
	if len(old) > s.g.Nodes()/4 {
		s.front = s.gather(s.spare[:0])
	} else {
		s.front = s.spread(s.spare[:0])
	}
	for _, v := range old {
		s.fresh[v] = 0
	}
	s.fresh, s.next, s.spare = s.next, s.fresh, old
	s.level++
}

// spread passes the front's bits to its neighbours, and appends those that got a new one.
func (s *search) spread(reached []int32) []int32 {
	seen, next, work := s.seen, s.next, len(s.front)
	for _, v := range s.front {
		bits, neighbours := s.fresh[v], s.g.neighbours(v)
		work += len(neighbours)
		for _, w := range neighbours {
			if news := bits &^ seen[w]; news != 0 {
				if next[w] == 0 {
					reached = append(reached, w)
				}
				seen[w] |= news
				next[w] |= news
			}
		}
	}
	if s.g.Nodes() > cached {
		work *= missCost
	}
	s.work += int64(work)
	return reached
}

// gather has the effect of spread, but lets each node ask its neighbours.
func (s *search) gather(reached []int32) []int32 {
	fresh, work := s.fresh, len(s.seen)
	for v, seen := range s.seen {
		if seen == s.all {
			continue
		}
		var bits uint64
		neighbours := s.g.neighbours(int32(v))
		work += len(neighbours)
		for _, w := range neighbours {
			bits |= fresh[w]
		}
		if news := bits &^ seen; news != 0 {
			s.seen[v], s.next[v] = seen|news, news
			reached = append(reached, int32(v))
		}
	}
	s.work += int64(work)
	return reached
}

// Budget bounds a measurement by its work and not by time, so that it repeats.
type Budget struct {
	// Work is the number of nodes, links and pairs to look at, after which no
	// further search starts. The first is always made.
	Work int64
	// Rand orders the sources, so that the first few are a fair sample.
	Rand *rand.Rand
}

// Sampling says how many nodes a measurement has searched from.
type Sampling struct {
	Sources int
	// Sampled is false if those were all that have a path to measure.
	Sampled bool
}

// spend shuffles the sources and hands them to search in batches, while the budget
// lasts. That function returns all work done so far.
func (b Budget) spend(sources []int32, size int, search func(batch []int32) (int64, error)) (Sampling, error) {
	b.Rand.Shuffle(len(sources), func(i, j int) { sources[i], sources[j] = sources[j], sources[i] })
	done := 0
	for batch := range slices.Chunk(sources, size) {
		work, err := search(batch)
		if err != nil {
			return Sampling{}, err
		}
		if done += len(batch); work >= b.Work {
			break
		}
	}
	return Sampling{Sources: done, Sampled: done < len(sources)}, nil
}
