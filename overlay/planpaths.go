package overlay

import "slices"

// paths finds shortest paths in a connected, undirected graph that changes.
type paths struct {
	near [][]int
	// at is the index of an arc's end in near[arc.from], so that an edge is removed in
	// constant time even at a hub.
	at map[arc]int
	// mark identifies the search, and which of its two ends, that last reached each
	// process. from holds the process that it was reached from.
	mark, from []int
	searches   int
}

func newPaths(n int) *paths {
	return &paths{near: make([][]int, n), at: map[arc]int{}, mark: make([]int, n), from: make([]int, n)}
}

func (g *paths) join(pair arc) {
	if pair.from == pair.to {
		return
	}
	for _, a := range []arc{pair, pair.mirror()} {
		g.at[a], g.near[a.from] = len(g.near[a.from]), append(g.near[a.from], a.to)
	}
}

func (g *paths) unjoin(pair arc) {
	if pair.from == pair.to {
		return
	}
	for _, a := range []arc{pair, pair.mirror()} {
		near, i := g.near[a.from], g.at[a]
		near[i] = near[len(near)-1]
		g.at[arc{a.from, near[i]}], g.near[a.from] = i, near[:len(near)-1]
		delete(g.at, a)
	}
}

// shortest searches from both ends, and always widens the end with fewer edges ahead.
func (g *paths) shortest(from, to int) []int {
	g.searches += 2
	fronts := [2][]int{{from}, {to}}
	ahead := [2]int{len(g.near[from]), len(g.near[to])}
	for end, v := range [2]int{from, to} {
		g.mark[v], g.from[v] = g.searches+end, none
	}
	for {
		end := 0
		if ahead[1] < ahead[0] {
			end = 1
		}
		front := fronts[end]
		fronts[end], ahead[end] = nil, 0
		for _, v := range front {
			for _, w := range g.near[v] {
				switch g.mark[w] {
				case g.searches + end:
				case g.searches + 1 - end:
					if end == 1 {
						v, w = w, v
					}
					path := g.back(v)
					slices.Reverse(path)
					return append(path, g.back(w)...)
				default:
					g.mark[w], g.from[w] = g.searches+end, v
					fronts[end], ahead[end] = append(fronts[end], w), ahead[end]+len(g.near[w])
				}
			}
		}
	}
}

func (g *paths) back(v int) (path []int) {
	for ; v != none; v = g.from[v] {
		path = append(path, v)
	}
	return path
}
