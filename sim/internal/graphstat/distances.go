package graphstat

import (
	"context"
	"math/bits"
)

// Distances describes the shortest paths between connected pairs of nodes. It is
// zero for a graph without a link. A sampled Diameter is a lower bound.
type Distances struct {
	Diameter int
	Mean     float64
	Sampling
}

// Distances searches from all nodes, or from as many as b allows. The only error is that of ctx.
func (g *Graph) Distances(ctx context.Context, b Budget) (Distances, error) {
	var sources []int32
	for v := range g.Nodes() {
		if g.Degree(v) > 0 {
			sources = append(sources, int32(v))
		}
	}
	if len(sources) == 0 {
		return Distances{}, nil
	}
	var (
		d          Distances
		s          = newSearch(g)
		pairs, sum int64
		farthest   int32
		err        error
	)
	lengthen := func() {
		if s.level > d.Diameter {
			d.Diameter, farthest = s.level, s.front[0]
		}
	}
	count := func() {
		lengthen()
		reached := 0
		for _, v := range s.front {
			reached += bits.OnesCount64(s.fresh[v])
		}
		pairs, sum = pairs+int64(reached), sum+int64(reached)*int64(s.level)
	}
	d.Sampling, err = b.spend(sources, s.batchSize(ctx, sources[0]), func(batch []int32) (int64, error) {
		err := s.run(ctx, batch, count)
		return s.work, err
	})
	if d.Sampled {
		// The farthest node found is often an end of a longest path. It is no fair sample for the mean.
		err = s.run(ctx, []int32{farthest}, lengthen)
	}
	if err != nil {
		return Distances{}, err
	}
	d.Mean = float64(sum) / float64(pairs)
	return d, nil
}
