package report

import "slices"

// A graph lists each node's distinct neighbours, in either direction and
// without the node itself.
type graph [][]int32

func newGraph(n int, spans []span, include func(span) bool) graph {
	sizes := make([]int, n)
	for _, s := range spans {
		if s.from != s.to && include(s) {
			sizes[s.from]++
			sizes[s.to]++
		}
	}
	g := graph(carve[int32](sizes))
	for _, s := range spans {
		if s.from != s.to && include(s) {
			g[s.from] = append(g[s.from], s.to)
			g[s.to] = append(g[s.to], s.from)
		}
	}
	for v := range g {
		slices.Sort(g[v])
		g[v] = slices.Compact(g[v])
	}
	return g
}

const unreached = -1

func allUnreached(n int) []int32 { return slices.Repeat([]int32{unreached}, n) }

// search visits, breadth first, the nodes around source that hops marks as
// unreached. It records their distances there and returns them in that order.
func (g graph) search(source int32, hops []int32) []int32 {
	hops[source] = 0
	queue := []int32{source}
	for i := 0; i < len(queue); i++ {
		for _, w := range g[queue[i]] {
			if hops[w] == unreached {
				hops[w] = hops[queue[i]] + 1
				queue = append(queue, w)
			}
		}
	}
	return queue
}

// components returns the connected components, largest first. Each lists its
// nodes breadth first from one of highest degree.
func (g graph) components() [][]int32 {
	var all [][]int32
	seen, hops := allUnreached(len(g)), allUnreached(len(g))
	for v := range g {
		if seen[v] == unreached {
			hub := slices.MaxFunc(g.search(int32(v), seen), func(a, b int32) int { return len(g[a]) - len(g[b]) })
			all = append(all, g.search(hub, hops))
		}
	}
	slices.SortStableFunc(all, func(a, b []int32) int { return len(b) - len(a) })
	return all
}

// induced returns the graph among nodes, renumbered by their positions. It
// records those in index, where all other neighbours must be unreached.
func (g graph) induced(nodes, index []int32) graph {
	for i, v := range nodes {
		index[v] = int32(i)
	}
	sub := make(graph, len(nodes))
	for i, v := range nodes {
		for _, w := range g[v] {
			if index[w] != unreached {
				sub[i] = append(sub[i], index[w])
			}
		}
	}
	return sub
}
