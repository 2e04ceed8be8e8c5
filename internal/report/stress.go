package report

import (
	"math"
	"math/rand/v2"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// stressLayout places the nodes of a connected graph so that distances in the
// plane follow those in the graph. It measures only to some pivots: it starts
// from pivot MDS and improves that by sparse stress majorisation. The work is
// shared among the total nodes of the picture.
func stressLayout(g graph, total int, rng *rand.Rand) []complex128 {
	const work, rounds = 400_000, 50
	pivots := choosePivots(g, min(len(g), max(40, work/total)))
	p := pivotMDS(pivots[:min(len(pivots), 50)], rng)
	for round := range rounds {
		for v := range p {
			// Overshooting, but for the last rounds, converges sooner.
			step := 1.0
			if round < rounds-5 {
				step = 1.7
			}
			p[v] += scaled(bestPlace(v, g, pivots, p)-p[v], step)
		}
	}
	return p
}

// A pivot stands in for the nodes that are nearer to it than to other pivots.
type pivot struct {
	node   int32
	hops   []int32   // to every node
	weight []float64 // of a node so many hops away
}

// choosePivots takes each next pivot as far as possible from the earlier ones.
func choosePivots(g graph, count int) []pivot {
	pivots := make([]pivot, count)
	nearest, owner := slices.Repeat([]int32{math.MaxInt32}, len(g)), make([]int, len(g))
	for k := range pivots {
		node, hops := int32(slices.Index(nearest, slices.Max(nearest))), allUnreached(len(g))
		g.search(node, hops)
		pivots[k] = pivot{node, hops, make([]float64, slices.Max(hops)+1)}
		for v, d := range hops {
			if d < nearest[v] {
				nearest[v], owner[v] = d, k
			}
		}
	}
	// From d hops away, a pivot counts for its nodes within d/2 hops.
	for v, k := range owner {
		if w := pivots[k].weight; int(2*nearest[v]) < len(w) {
			w[2*nearest[v]]++
		}
	}
	for _, pv := range pivots {
		nodes := 0.0
		for d, more := range pv.weight {
			nodes += more
			pv.weight[d] = nodes / float64(max(d*d, 1))
		}
	}
	return pivots
}

// bestPlace is the weighted mean of where v's neighbours and the pivots want it.
func bestPlace(v int, g graph, pivots []pivot, p []complex128) complex128 {
	var sum complex128
	var weights float64
	pull := func(to complex128, distance, weight float64) {
		away := p[v] - to
		sum += scaled(to+scaled(away, distance/(length(away)+1e-9)), weight)
		weights += weight
	}
	for _, w := range g[v] {
		pull(p[w], 1, 1)
	}
	for i := range pivots {
		if pv := &pivots[i]; pv.hops[v] > 1 {
			pull(p[pv.node], float64(pv.hops[v]), pv.weight[pv.hops[v]])
		}
	}
	return scaled(sum, 1/weights)
}

// pivotMDS projects the squared distances to the pivots on their two main axes.
func pivotMDS(pivots []pivot, rng *rand.Rand) []complex128 {
	n, k := len(pivots[0].hops), len(pivots)
	c := make([][]float64, k)
	nodeMeans := make([]float64, n)
	for i, pv := range pivots {
		row := make([]float64, n)
		c[i] = row
		for v, d := range pv.hops {
			row[v] = float64(d) * float64(d)
		}
		floats.AddConst(-floats.Sum(row)/float64(n), row)
		floats.AddScaled(nodeMeans, 1/float64(k), row)
	}
	for i := range k {
		floats.Sub(c[i], nodeMeans)
	}
	x := mainAxis(c, nil, rng)
	y := mainAxis(c, x, rng)
	radius := float64(slices.Max(pivots[k-1].hops)) * math.Sqrt(float64(n)) / 4
	p := make([]complex128, n)
	for v := range p {
		// The noise parts nodes that have the same distances to all pivots.
		p[v] = complex(radius*x[v]+0.1*rng.NormFloat64(), radius*y[v]+0.1*rng.NormFloat64())
	}
	return p
}

// mainAxis finds, by power iteration, the unit vector that the rows follow
// most closely among those at right angles to other.
func mainAxis(rows [][]float64, other []float64, rng *rand.Rand) []float64 {
	axis, next := make([]float64, len(rows[0])), make([]float64, len(rows[0]))
	for v := range axis {
		axis[v] = rng.NormFloat64()
	}
	for range 40 {
		clear(next)
		for _, row := range rows {
			floats.AddScaled(next, floats.Dot(row, axis), row)
		}
		if other != nil {
			floats.AddScaled(next, -floats.Dot(other, next), other)
		}
		floats.ScaleTo(axis, 1/(floats.Norm(next, 2)+1e-12), next)
	}
	return axis
}
