package graphstat

import (
	"context"
	"math"
	"math/bits"
)

// Match is one node's number in each of two graphs.
type Match struct{ Before, After int32 }

// Stretch compares the distances of matched nodes: after over before.
type Stretch struct {
	// Pairs are connected in both graphs, and Apart only in the first. Both counts are exact.
	Pairs, Apart int64
	// Mean and Worst are over Pairs, and 0 without any. A sampled Worst is a lower bound.
	Mean, Worst float64
	Sampling
}

// Compare measures the stretch between the matched nodes. Paths may lead through
// any node. The only error is that of ctx.
func Compare(ctx context.Context, before, after *Graph, matches []Match, b Budget) (Stretch, error) {
	st, paired := pairUp(before, after, matches)
	if len(paired) == 0 {
		return st, nil
	}
	c := newComparison(before, after, paired)
	sources := make([]int32, len(paired))
	for i := range sources {
		sources[i] = int32(i)
	}
	size := min(c.before.batchSize(ctx, paired[0].Before), c.after.batchSize(ctx, paired[0].After))
	var err error
	if st.Sampling, err = b.spend(sources, size, func(batch []int32) (int64, error) { return c.search(ctx, batch) }); err != nil {
		return Stretch{}, err
	}
	st.Mean, st.Worst = c.sum/float64(c.pairs), c.worst
	return st, nil
}

// pairUp counts the pairs by their components, and returns the matches that are in one.
func pairUp(before, after *Graph, matches []Match) (st Stretch, paired []Match) {
	first, second := before.Cuts(), after.Cuts()
	components := func(m Match) Match { return Match{first.component[m.Before], second.component[m.After]} }
	inFirst, inBoth := make([]int64, first.Components), map[Match]int64{}
	for _, m := range matches {
		c := components(m)
		st.Pairs += inBoth[c]
		st.Apart += inFirst[c.Before] - inBoth[c]
		inFirst[c.Before]++
		inBoth[c]++
	}
	for _, m := range matches {
		if inBoth[components(m)] > 1 {
			paired = append(paired, m)
		}
	}
	return st, paired
}

const unmatched = -1

// comparison searches both graphs from the same sources.
type comparison struct {
	matches       []Match
	before, after *search
	// These give the place in matches of each graph's nodes.
	ofBefore, ofAfter []int32
	// distance holds each match's distances in the first graph, by source.
	distance [][width]int32

	pairs      int64
	sum, worst float64
}

func newComparison(before, after *Graph, matches []Match) *comparison {
	places := func(g *Graph) []int32 {
		place := make([]int32, g.Nodes())
		for v := range place {
			place[v] = unmatched
		}
		return place
	}
	c := &comparison{
		matches: matches, before: newSearch(before), after: newSearch(after),
		ofBefore: places(before), ofAfter: places(after), distance: make([][width]int32, len(matches)),
	}
	for i, m := range matches {
		c.ofBefore[m.Before], c.ofAfter[m.After] = int32(i), int32(i)
	}
	return c
}

// search measures from the matches at the given places, and returns all work so far.
func (c *comparison) search(ctx context.Context, batch []int32) (int64, error) {
	var first, second []int32
	for _, i := range batch {
		first, second = append(first, c.matches[i].Before), append(second, c.matches[i].After)
	}
	err := c.before.run(ctx, first, c.note)
	if err == nil {
		err = c.after.run(ctx, second, c.compare)
	}
	return c.before.work + c.after.work + 2*c.pairs, err
}

// note keeps the distances of a level of the first graph.
func (c *comparison) note() {
	s := c.before
	for _, v := range s.front {
		if i := c.ofBefore[v]; i != unmatched {
			distance, level := &c.distance[i], int32(s.level)
			for sources := s.fresh[v]; sources != 0; sources &= sources - 1 {
				distance[bits.TrailingZeros64(sources)%width] = level
			}
		}
	}
}

// compare adds the pairs at a level of the second graph.
func (c *comparison) compare() {
	var (
		s       = c.after
		level   = float64(s.level)
		nearest = int32(math.MaxInt32)
		sum     float64
	)
	for _, v := range s.front {
		i := c.ofAfter[v]
		if i == unmatched {
			continue
		}
		distance, sources := &c.distance[i], s.fresh[v]&c.before.seen[c.matches[i].Before]
		c.pairs += int64(bits.OnesCount64(sources))
		for ; sources != 0; sources &= sources - 1 {
			d := distance[bits.TrailingZeros64(sources)%width]
			sum += level / float64(d)
			nearest = min(nearest, d)
		}
	}
	if sum > 0 {
		c.sum, c.worst = c.sum+sum, max(c.worst, level/float64(nearest))
	}
}
