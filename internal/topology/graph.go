// Package topology reads, generates, measures and saves the graphs that a simulation starts from.
package topology

// Graph is a directed multigraph with named nodes.
type Graph struct {
	// Names holds each node's name, in order of first appearance. Names are distinct.
	Names []string
	// Edges holds one entry per edge record, repeats and self-loops included.
	Edges []Edge
}

// Edge is a link from one node to another, by their indexes in [Graph.Names].
type Edge struct{ From, To int }

// Stats holds a graph's key figures.
type Stats struct {
	Nodes       int
	EdgeRecords int
	Pairs       int // distinct unordered pairs of distinct nodes that an edge joins
	Components  int // weakly connected; an isolated node is one
	MaxDegree   int // the largest of [Graph.Degrees]
}

// Stats measures g in linear time.
func (g *Graph) Stats() Stats {
	s := Stats{Nodes: len(g.Names), EdgeRecords: len(g.Edges)}
	for _, d := range g.Degrees() {
		s.Pairs += d
		s.MaxDegree = max(s.MaxDegree, d)
	}
	s.Pairs /= 2
	_, s.Components = g.Components()
	return s
}

// Degrees returns each node's number of distinct neighbours, in either direction, itself left out.
func (g *Graph) Degrees() []int {
	n := len(g.Names)
	// Grouping the edges by their lower end finds repeats without a set of pairs.
	start := make([]int, n+1)
	for _, e := range g.Edges {
		start[min(e.From, e.To)]++
	}
	for v := range n {
		start[v+1] += start[v]
	}
	higher := make([]int32, len(g.Edges))
	for _, e := range g.Edges {
		low := min(e.From, e.To)
		start[low]--
		higher[start[low]] = int32(max(e.From, e.To))
	}
	degrees, seenFrom := make([]int, n), make([]int, n)
	for v := range n {
		for _, w := range higher[start[v]:start[v+1]] {
			if int(w) != v && seenFrom[w] != v+1 {
				seenFrom[w] = v + 1
				degrees[v]++
				degrees[w]++
			}
		}
	}
	return degrees
}

// Components returns each node's weakly connected component, numbered from 0 in the order of their first nodes.
func (g *Graph) Components() (id []int, count int) {
	parent := make([]int, len(g.Names))
	for v := range parent {
		parent[v] = v
	}
	root := func(v int) int {
		for parent[v] != v {
			parent[v] = parent[parent[v]]
			v = parent[v]
		}
		return v
	}
	for _, e := range g.Edges {
		a, b := root(e.From), root(e.To)
		parent[max(a, b)] = min(a, b)
	}
	id = make([]int, len(parent))
	for v, p := range parent {
		if p == v {
			id[v] = count
			count++
		} else {
			id[v] = id[p] // p < v
		}
	}
	return id, count
}

// isolated returns the nodes that no edge names.
func (g *Graph) isolated() []int {
	linked := make([]bool, len(g.Names))
	for _, e := range g.Edges {
		linked[e.From], linked[e.To] = true, true
	}
	var alone []int
	for v, l := range linked {
		if !l {
			alone = append(alone, v)
		}
	}
	return alone
}
