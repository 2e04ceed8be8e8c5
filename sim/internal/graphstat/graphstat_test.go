package graphstat

import (
	"context"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/topology"
)

const far = math.MaxInt32 / 2

func budget(work int64, seed uint64) Budget { return Budget{work, rand.New(rand.NewPCG(seed, 0))} }

// drawGraph has loops, repeats and, when it is sparse, several components.
func drawGraph(rng *rand.Rand, n int) *topology.Graph {
	g := &topology.Graph{Names: make([]string, n)}
	for range rng.IntN(2*n + 1) {
		if n > 0 {
			g.Edges = append(g.Edges, topology.Edge{From: rng.IntN(n), To: rng.IntN(n)})
		}
	}
	return g
}

// drawSize is now and then above the width of a search.
func drawSize(rng *rand.Rand) int {
	if rng.IntN(25) == 0 {
		return width - 1 + rng.IntN(width+4)
	}
	return rng.IntN(14)
}

func generate(t testing.TB, source string, seed uint64) *Graph {
	t.Helper()
	g, _, err := topology.Load(source, topology.Options{Seed: seed})
	require.NoError(t, err)
	return New(g)
}

// floydWarshall gives all distances.
func floydWarshall(g *topology.Graph) [][]int {
	d := make([][]int, len(g.Names))
	for v := range d {
		d[v] = make([]int, len(d))
		for w := range d {
			d[v][w] = far
		}
	}
	for _, e := range g.Edges {
		d[e.From][e.To], d[e.To][e.From] = 1, 1
	}
	for v := range d {
		d[v][v] = 0
	}
	for via := range d {
		for v := range d {
			for w := range d {
				d[v][w] = min(d[v][w], d[v][via]+d[via][w])
			}
		}
	}
	return d
}

// componentsWithout counts the components that are left without some edges.
func componentsWithout(g *topology.Graph, lost func(topology.Edge) bool) int {
	rest := &topology.Graph{Names: g.Names}
	for _, e := range g.Edges {
		if !lost(e) {
			rest.Edges = append(rest.Edges, e)
		}
	}
	_, count := rest.Components()
	return count
}

func TestMeasuresAgreeWithBruteForce(t *testing.T) {
	type figures struct{ links, maxDegree, components, largest, bridges, cutVertices, diameter int }
	for seed := range uint64(500) {
		rng := rand.New(rand.NewPCG(seed, 1))
		multi := drawGraph(rng, drawSize(rng))
		var (
			want       figures
			pairs, sum int
		)
		_, want.components = multi.Components()
		for v, row := range floydWarshall(multi) {
			degree, reached := 0, 0
			for w, d := range row {
				if d == far {
					continue
				}
				if reached++; d == 1 {
					degree++
				}
				if v < w {
					pairs, sum, want.diameter = pairs+1, sum+d, max(want.diameter, d)
				}
				if v < w && d == 1 {
					want.links++
					between := func(e topology.Edge) bool { return min(e.From, e.To) == v && max(e.From, e.To) == w }
					want.bridges += componentsWithout(multi, between) - want.components
				}
			}
			// Without its edges, v is one more component itself.
			if componentsWithout(multi, func(e topology.Edge) bool { return e.From == v || e.To == v }) > want.components+1 {
				want.cutVertices++
			}
			want.maxDegree, want.largest = max(want.maxDegree, degree), max(want.largest, reached)
		}
		g := New(multi)
		c := g.Cuts()
		d, err := g.Distances(t.Context(), budget(math.MaxInt64, seed))
		require.NoError(t, err)
		require.Equal(t, want, figures{g.Links(), g.MaxDegree(), c.Components, c.Largest, c.Bridges, c.CutVertices, d.Diameter}, "seed %d", seed)
		require.InDelta(t, float64(sum)/float64(max(pairs, 1)), d.Mean, 1e-9, "seed %d", seed)
		require.False(t, d.Sampled)
	}
}

func TestStretchAgreesWithBruteForce(t *testing.T) {
	for seed := range uint64(500) {
		rng := rand.New(rand.NewPCG(seed, 2))
		n := drawSize(rng)
		before, after := drawGraph(rng, n+rng.IntN(4)), drawGraph(rng, n+rng.IntN(4))
		first, second := rng.Perm(len(before.Names)), rng.Perm(len(after.Names))
		d, e := floydWarshall(before), floydWarshall(after)
		var (
			matches []Match
			want    Stretch
		)
		for i := range n {
			matches = append(matches, Match{int32(first[i]), int32(second[i])})
			for j := range i {
				switch was, is := d[first[i]][first[j]], e[second[i]][second[j]]; {
				case was != far && is == far:
					want.Apart++
				case was != far:
					stretch := float64(is) / float64(was)
					want.Pairs, want.Mean, want.Worst = want.Pairs+1, want.Mean+stretch, max(want.Worst, stretch)
				}
			}
		}
		got, err := Compare(t.Context(), New(before), New(after), matches, budget(math.MaxInt64, seed))
		require.NoError(t, err)
		require.InDelta(t, want.Mean/float64(max(want.Pairs, 1)), got.Mean, 1e-9, "seed %d", seed)
		want.Mean, want.Sources = got.Mean, got.Sources
		require.Equal(t, want, got, "seed %d", seed)
	}
}

func everyNode(g *Graph) (matches []Match) {
	for v := range int32(g.Nodes()) {
		matches = append(matches, Match{v, v})
	}
	return matches
}

func TestSamplesRepeatAndStayNearTheTruth(t *testing.T) {
	before, after := generate(t, "grid:900", 1), generate(t, "random:900", 1)
	measure := func(work int64, seed uint64) (Distances, Stretch) {
		d, err := before.Distances(t.Context(), budget(work, seed))
		require.NoError(t, err)
		s, err := Compare(t.Context(), before, after, everyNode(before), budget(work, seed))
		require.NoError(t, err)
		return d, s
	}
	exact, exactStretch := measure(math.MaxInt64, 1)
	d, s := measure(0, 1)
	require.Equal(t, Sampling{width, true}, d.Sampling)
	require.Equal(t, Sampling{width, true}, s.Sampling)
	require.Equal(t, exact.Diameter, d.Diameter, "the farthest node from any other is a corner")
	require.InEpsilon(t, exact.Mean, d.Mean, 0.1)
	require.InEpsilon(t, exactStretch.Mean, s.Mean, 0.1)
	require.LessOrEqual(t, s.Worst, exactStretch.Worst)
	require.Equal(t, exactStretch.Pairs, s.Pairs)

	again, againStretch := measure(0, 1)
	require.Equal(t, d, again)
	require.Equal(t, s, againStretch)
	other, _ := measure(0, 2)
	require.NotEqual(t, d.Mean, other.Mean)
}

func TestALongPathIsSearchedFromFewSources(t *testing.T) {
	g := generate(t, "line:"+strconv.Itoa(cached+1), 1)
	d, err := g.Distances(t.Context(), budget(0, 1))
	require.NoError(t, err)
	require.Equal(t, []int{cached, 8, cached}, []int{d.Diameter, d.Sources, g.Cuts().Bridges})
}

func TestMeasuringEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	g := generate(t, "ring:100", 1)
	_, err := g.Distances(ctx, budget(math.MaxInt64, 1))
	require.ErrorIs(t, err, context.Canceled)
	_, err = Compare(ctx, g, g, everyNode(g), budget(math.MaxInt64, 1))
	require.ErrorIs(t, err, context.Canceled)
}
