// Package pathdelay gives the delay between any two nodes of a graph whose edges have delays.
package pathdelay

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/relay-overlay/relays/internal/topology"
)

// Table answers for one graph. Several goroutines may use it at once, and no
// answer depends on the questions before it.
type Table struct {
	// The arcs of node v are arcs[first[v]:first[v+1]], one for each neighbour, in the neighbours' order.
	first     []int
	arcs      []arc
	component []int
	limit     time.Duration

	known    *cache
	searches sync.Pool // of *search
}

// arc is one direction of an edge.
type arc struct {
	to    int32
	delay time.Duration
}

// New takes a delay from 0 to limit for each edge of g. A longer path counts as limit.
func New(g *topology.Graph, delays []time.Duration, limit time.Duration) *Table {
	n := len(g.Names)
	t := &Table{first: make([]int, n+1), limit: limit, known: newCache(n)}
	t.component, _ = g.Components()
	t.searches.New = func() any { return newSearch(t) }
	all := make([][]arc, n)
	for i, e := range g.Edges {
		all[e.From] = append(all[e.From], arc{int32(e.To), delays[i]})
		all[e.To] = append(all[e.To], arc{int32(e.From), delays[i]})
	}
	t.arcs = make([]arc, 0, 2*len(g.Edges))
	for v, arcs := range all {
		// Of several edges between two nodes, the quickest comes first and stays.
		slices.SortFunc(arcs, func(a, b arc) int { return cmp.Or(cmp.Compare(a.to, b.to), cmp.Compare(a.delay, b.delay)) })
		t.arcs = append(t.arcs, slices.CompactFunc(arcs, func(a, b arc) bool { return a.to == b.to })...)
		t.first[v+1] = len(t.arcs)
	}
	return t
}

func (t *Table) arcsOf(v int32) []arc { return t.arcs[t.first[v]:t.first[v+1]] }

// Between returns the delay of the quickest edge between a and b, in either direction, or
// else that of the shortest path. It returns false if there is none, or one is not in the graph.
func (t *Table) Between(a, b int) (time.Duration, bool) {
	if min(a, b) < 0 || max(a, b) >= len(t.component) || t.component[a] != t.component[b] {
		return 0, false
	}
	low, high := int32(min(a, b)), int32(max(a, b))
	arcs := t.arcsOf(low)
	if i, found := slices.BinarySearchFunc(arcs, high, func(a arc, to int32) int { return cmp.Compare(a.to, to) }); found {
		return arcs[i].delay, true
	}
	if a == b {
		return 0, true
	}
	delay, found := t.known.get(low, high)
	if !found {
		s := t.searches.Get().(*search)
		delay = s.shortest(low, high)
		t.searches.Put(s)
		t.known.put(low, high, delay)
	}
	return delay, true
}

// Longest estimates the longest delay between two nodes, with two searches in each component.
// It is exact for a tree, and otherwise at least half of the true one.
func (t *Table) Longest() (longest time.Duration) {
	for _, arc := range t.arcs {
		longest = max(longest, arc.delay)
	}
	s, next := newSearch(t), 0
	for v, component := range t.component {
		if component == next { // Components are numbered in the order of their first nodes.
			longest = max(longest, s.farthest(s.farthest(int32(v)).node).distance)
			next++
		}
	}
	return longest
}
