// Package graphstat measures simple undirected graphs: their degrees, weak
// points and distances, and how the distances of two graphs differ.
package graphstat

import (
	"slices"

	"github.com/relay-overlay/relays/internal/topology"
)

// Graph is a simple undirected graph. Its nodes are numbered from 0.
type Graph struct {
	// The neighbours of v are adjacent[start[v]:start[v+1]].
	start    []int
	adjacent []int32
}

// New returns the simple graph of g: it drops directions, repeats and self-loops.
func New(g *topology.Graph) *Graph {
	n := len(g.Names)
	start := make([]int, n+1)
	for _, e := range g.Edges {
		if e.From != e.To {
			start[e.From]++
			start[e.To]++
		}
	}
	for v := range n {
		start[v+1] += start[v]
	}
	adjacent := make([]int32, start[n])
	for _, e := range g.Edges {
		if e.From != e.To {
			start[e.From]--
			start[e.To]--
			adjacent[start[e.From]], adjacent[start[e.To]] = int32(e.To), int32(e.From)
		}
	}
	kept := 0
	for v := range n {
		neighbours := adjacent[start[v]:start[v+1]]
		slices.Sort(neighbours)
		start[v] = kept
		kept += copy(adjacent[kept:], slices.Compact(neighbours))
	}
	start[n] = kept
	return &Graph{start, adjacent[:kept]}
}

// Nodes returns the number of nodes.
func (g *Graph) Nodes() int { return len(g.start) - 1 }

// Links returns the number of pairs of neighbours.
func (g *Graph) Links() int { return len(g.adjacent) / 2 }

// Degree returns the number of v's neighbours.
func (g *Graph) Degree(v int) int { return g.start[v+1] - g.start[v] }

// MaxDegree returns the largest degree, or 0 without a node.
func (g *Graph) MaxDegree() (most int) {
	for v := range g.Nodes() {
		most = max(most, g.Degree(v))
	}
	return most
}

func (g *Graph) neighbours(v int32) []int32 { return g.adjacent[g.start[v]:g.start[v+1]] }
