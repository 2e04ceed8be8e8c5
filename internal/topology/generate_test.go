package topology

import (
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"
	"gonum.org/v1/gonum/graph/simple"
	"gonum.org/v1/gonum/graph/topo"

	"github.com/relay-overlay/relays/internal/testenv"
)

func generated(t testing.TB, kind string, n int, seed uint64) *Graph {
	g, err := Generate(kind, n, seed)
	require.NoError(t, err)
	return g
}

func TestGeneratedGraphsAreConnectedAndSimple(t *testing.T) {
	for _, kind := range Kinds() {
		for _, n := range []int{1, 2, 3, 4, 5, 6, 7, 8, 17, 100, 257} {
			g := generated(t, kind, n, uint64(n))
			s := g.Stats()
			require.Equal(t, []int{n, 1, s.EdgeRecords}, []int{s.Nodes, s.Components, s.Pairs}, "%s:%d", kind, n)
			require.Equal(t, strconv.Itoa(n-1), g.Names[n-1])
		}
	}
}

// Saved runs name a generator and a seed, so these graphs must never change.
func TestGeneratedGraphsAreFixed(t *testing.T) {
	for kind, want := range map[string]string{
		"line":      "0>1, 1>2, 2>3, 3>4",
		"ring":      "0>1, 1>2, 2>3, 3>4, 4>0",
		"star":      "0>1, 0>2, 0>3, 0>4",
		"tree":      "0>1, 0>2, 1>3, 1>4",
		"grid":      "0>1, 0>3, 1>2, 1>4, 3>4",
		"clique":    "0>1, 0>2, 0>3, 0>4, 1>2, 1>3, 1>4, 2>3, 2>4, 3>4",
		"random":    "4>2, 2>3, 0>3, 1>4, 1>2, 2>0, 4>3, 0>1, 1>3, 4>0",
		"scalefree": "0>1, 0>2, 0>3, 1>2, 1>3, 2>3, 4>1, 4>0, 4>3",
	} {
		require.Equal(t, want, sketch(generated(t, kind, 5, 0)), kind)
	}
}

func TestSeedsChooseTheGraph(t *testing.T) {
	for _, kind := range []string{"random", "scalefree"} {
		require.Equal(t, generated(t, kind, 200, 1), generated(t, kind, 200, 1))
		require.NotEqual(t, generated(t, kind, 200, 1), generated(t, kind, 200, 2))
	}
}

func TestScaleFreeGraphsHaveHubs(t *testing.T) {
	require.Greater(t, generated(t, "scalefree", 10_000, 1).Stats().MaxDegree, 100)
	require.Less(t, generated(t, "random", 10_000, 1).Stats().MaxDegree, 40)
}

func TestStatsAgreeWithGonum(t *testing.T) {
	testenv.EachSeed(t, 500, func(rng *rand.Rand) {
		g, oracle := drawGraph(rng, func() string { return drawName(rng, 3, anyRune) }), simple.NewUndirectedGraph()
		for v := range g.Names {
			oracle.AddNode(simple.Node(v))
		}
		for _, e := range g.Edges {
			if e.From != e.To {
				oracle.SetEdge(simple.Edge{F: simple.Node(e.From), T: simple.Node(e.To)})
			}
		}
		want := Stats{Nodes: len(g.Names), EdgeRecords: len(g.Edges), Pairs: oracle.Edges().Len(), Components: len(topo.ConnectedComponents(oracle))}
		for v := range g.Names {
			want.MaxDegree = max(want.MaxDegree, oracle.From(int64(v)).Len())
		}
		require.Equal(t, want, g.Stats())
	})
}
