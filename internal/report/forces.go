package report

import (
	"cmp"
	"math"
	"math/cmplx"
	"math/rand/v2"
	"slices"
)

// forceLayout places a large small-world graph. Hop counts tell little there,
// as nearly all are alike. Instead links attract, and each node is repelled by
// a few others drawn at random, hubs more often, while the steps shrink.
func forceLayout(g graph, rng *rand.Rand) []complex128 {
	const rounds, samples, pulls, softening = 120, 10, 64, 0.02
	p, ends := make([]complex128, len(g)), slices.Concat(g...)
	for v := range p {
		p[v] = complex(rng.NormFloat64(), rng.NormFloat64())
	}
	for round := range rounds {
		step := 1 - float64(round)/rounds
		for v, neighbours := range g {
			var pull, push complex128
			// Some of a hub's neighbours stand for all, which bounds the work on dense graphs.
			stride, count := len(neighbours)/pulls+1, 0.0
			for i := round % stride; i < len(neighbours); i += stride {
				pull += p[neighbours[i]] - p[v]
				count++
			}
			for range samples {
				away := p[v] - p[ends[rng.IntN(len(ends))]]
				push += scaled(away, 1/(real(away)*real(away)+imag(away)*imag(away)+softening))
			}
			p[v] += scaled(pull, step/count) + scaled(push, step/samples)
		}
	}
	return p
}

// evenOut moves nodes along their rays from the middle until they fill a disc,
// a little more densely inside, so that a few far ones don't shrink the rest.
func evenOut(p []complex128) {
	var middle complex128
	order := make([]int, len(p))
	for v, z := range p {
		middle += scaled(z, 1/float64(len(p)))
		order[v] = v
	}
	slices.SortFunc(order, func(a, b int) int { return cmp.Compare(length(p[a]-middle), length(p[b]-middle)) })
	for rank, v := range order {
		share := float64(rank) / float64(len(p))
		p[v] = cmplx.Rect(math.Sqrt(1-math.Pow(1-share, 0.6)), cmplx.Phase(p[v]-middle))
	}
}
