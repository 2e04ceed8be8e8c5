package pathdelay

import (
	"math/rand/v2"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/topology"
)

// randomGraph has repeats, self-loops, delays of 0 and often several components.
func randomGraph(rng *rand.Rand, n int) (*topology.Graph, []time.Duration) {
	g, delays := &topology.Graph{Names: make([]string, n)}, []time.Duration{}
	for range rng.IntN(3 * n) {
		g.Edges = append(g.Edges, topology.Edge{From: rng.IntN(n), To: rng.IntN(n)})
		delays = append(delays, time.Duration(rng.IntN(4)*rng.IntN(30)))
	}
	return g, delays
}

// allPairs works out every answer by the method of Floyd and Warshall.
func allPairs(g *topology.Graph, delays []time.Duration) [][]time.Duration {
	n := len(g.Names)
	direct, path := make([][]time.Duration, n), make([][]time.Duration, n)
	for a := range n {
		for range n {
			direct[a] = append(direct[a], unreached)
		}
		for i, e := range g.Edges {
			if e.From == a || e.To == a {
				b := e.From + e.To - a
				direct[a][b] = min(direct[a][b], delays[i])
			}
		}
		path[a] = append(path[a], direct[a]...)
		path[a][a] = 0
	}
	for via := range n {
		for a := range n {
			for b := range n {
				path[a][b] = min(path[a][b], path[a][via]+path[via][b])
			}
		}
	}
	for a := range n {
		for b := range n {
			if direct[a][b] != unreached {
				path[a][b] = direct[a][b]
			}
		}
	}
	return path
}

func TestPairsHaveTheirEdgeOrElseTheirShortestPath(t *testing.T) {
	for seed := range uint64(100) {
		rng := rand.New(rand.NewPCG(seed, 0))
		g, delays := randomGraph(rng, 1+rng.IntN(25))
		table, longest := New(g, delays, time.Hour), time.Duration(0)
		for a, row := range allPairs(g, delays) {
			for b, want := range row {
				got, found := table.Between(a, b)
				if found != (want != unreached) || found && got != want {
					t.Fatalf("seed %d: from %d to %d got %v and %t, want %v", seed, a, b, got, found, want)
				}
				longest = max(longest, got)
			}
		}
		require.LessOrEqual(t, table.Longest(), longest, "seed %d", seed)
		require.GreaterOrEqual(t, 2*table.Longest(), longest, "seed %d", seed)
	}
}

func TestPathsStopAtTheLimitAndStrangersHaveNone(t *testing.T) {
	g := &topology.Graph{Names: make([]string, 3), Edges: []topology.Edge{{From: 0, To: 1}, {From: 1, To: 2}}}
	table := New(g, []time.Duration{time.Hour, time.Hour}, time.Hour)
	delay, _ := table.Between(0, 2)
	require.Equal(t, time.Hour, delay)
	require.Equal(t, time.Hour, table.Longest())
	for _, stranger := range []int{-1, 3} {
		_, found := table.Between(0, stranger)
		require.False(t, found)
	}
}

func TestGoroutinesShareATableWhoseMemoryIsBounded(t *testing.T) {
	const nodes, room = 40, 16
	g, err := topology.Generate("line", nodes, 1)
	require.NoError(t, err)
	delays := make([]time.Duration, len(g.Edges))
	for i := range delays {
		delays[i] = 1
	}
	table := New(g, delays, time.Hour)
	table.known.room = room
	var all sync.WaitGroup
	for seed := range uint64(4) {
		all.Go(func() {
			rng := rand.New(rand.NewPCG(seed, 0))
			for range 2000 {
				a, b := rng.IntN(nodes), rng.IntN(nodes)
				got, _ := table.Between(a, b)
				assert.EqualValues(t, max(a-b, b-a), got)
			}
		})
	}
	all.Wait()
	require.LessOrEqual(t, len(table.known.young)+len(table.known.old), 2*room)
}
