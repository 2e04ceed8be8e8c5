package topology

import (
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
)

// Kinds lists the kinds of graph that [Generate] makes.
func Kinds() []string {
	return []string{"random", "scalefree", "line", "ring", "star", "tree", "grid", "clique"}
}

// linksPerNode gives random and scale-free graphs a mean degree of about 6.
const linksPerNode = 3

// Generate makes a connected graph of the given kind, without self-loops or repeated pairs, on nodes
// named 0 to n-1. A seed gives the same graph on every platform.
func Generate(kind string, n int, seed uint64) (*Graph, error) {
	edges, err := generateEdges(strings.ToLower(kind), n, newDice(seed))
	if err != nil {
		return nil, fmt.Errorf("%s:%d: %w", printable(kind), n, err)
	}
	names := make([]string, n)
	for v := range names {
		names[v] = strconv.Itoa(v)
	}
	return &Graph{Names: names, Edges: edges}, nil
}

func generateEdges(kind string, n int, d dice) ([]Edge, error) {
	switch {
	case !slices.Contains(Kinds(), kind):
		return nil, unknownChoice("kind", kind, Kinds())
	case n < 1:
		return nil, errors.New("a graph needs at least 1 node")
	case n > maxNodes:
		return nil, errNodes
	}
	switch kind {
	case "random":
		return randomEdges(n, d), nil
	case "scalefree":
		return scaleFreeEdges(n, d), nil
	case "star":
		return treeEdges(n, func(int) int { return 0 }), nil
	case "tree":
		return treeEdges(n, func(v int) int { return (v - 1) / 2 }), nil
	case "grid":
		return gridEdges(n), nil
	case "clique":
		if pairs := pairsOf(n); pairs > maxEdges {
			return nil, fmt.Errorf("%d edges are %w", pairs, errEdges)
		}
		return cliqueEdges(n), nil
	}
	edges := treeEdges(n, func(v int) int { return v - 1 })
	if kind == "ring" && n > 2 {
		edges = append(edges, Edge{n - 1, 0})
	}
	return edges, nil
}

func pairsOf(n int) int64 { return int64(n) * int64(n-1) / 2 }

func treeEdges(n int, parent func(v int) int) []Edge {
	edges := make([]Edge, 0, n)
	for v := 1; v < n; v++ {
		edges = append(edges, Edge{parent(v), v})
	}
	return edges
}

// gridEdges fills the smallest square that holds n nodes, row by row.
func gridEdges(n int) []Edge {
	width := 1
	for width*width < n {
		width++
	}
	edges := make([]Edge, 0, 2*n)
	for v := range n {
		if (v+1)%width != 0 && v+1 < n {
			edges = append(edges, Edge{v, v + 1})
		}
		if v+width < n {
			edges = append(edges, Edge{v, v + width})
		}
	}
	return edges
}

func cliqueEdges(n int) []Edge {
	edges := make([]Edge, 0, pairsOf(n))
	for v := range n {
		for w := v + 1; w < n; w++ {
			edges = append(edges, Edge{v, w})
		}
	}
	return edges
}

// randomEdges adds uniformly chosen pairs to a random spanning tree.
func randomEdges(n int, d dice) []Edge {
	m := int(min(int64(linksPerNode*n), pairsOf(n)))
	edges := make([]Edge, 0, m)
	seen := make(map[uint64]struct{}, m)
	add := func(a, b int) {
		key := pairKey(min(a, b), max(a, b))
		if _, repeated := seen[key]; a != b && !repeated {
			seen[key] = struct{}{}
			edges = append(edges, Edge{a, b})
		}
	}
	order := make([]int, n)
	for i := range order {
		j := d.below(i + 1)
		order[i] = order[j]
		order[j] = i
	}
	for i := 1; i < n; i++ {
		a, b := order[i], order[d.below(i)]
		if d.below(2) == 0 {
			a, b = b, a
		}
		add(a, b)
	}
	for len(edges) < m {
		add(d.below(n), d.below(n))
	}
	return edges
}

func pairKey(a, b int) uint64 { return uint64(a)<<32 | uint64(b) }

// scaleFreeEdges is Barabási and Albert's preferential attachment: an end of a uniformly chosen edge
// is a node chosen in proportion to its degree.
func scaleFreeEdges(n int, d dice) []Edge {
	core := min(n, linksPerNode+1)
	edges := append(make([]Edge, 0, linksPerNode*n), cliqueEdges(core)...)
	for v := core; v < n; v++ {
		old := len(edges)
		for len(edges) < old+linksPerNode {
			end := d.below(2 * old)
			e := Edge{v, edges[end/2].From}
			if end%2 == 1 {
				e.To = edges[end/2].To
			}
			if !slices.Contains(edges[old:], e) {
				edges = append(edges, e)
			}
		}
	}
	return edges
}

// dice uses only PCG's raw output, which its algorithm fixes for every platform and Go release.
type dice struct{ source *rand.PCG }

func newDice(seed uint64) dice {
	const stream = 0x746f706f6c6f6779 // "topology": apart from the seed's other uses
	return dice{rand.NewPCG(seed, stream)}
}

func (d dice) below(n int) int {
	high, _ := bits.Mul64(d.source.Uint64(), uint64(n))
	return int(high)
}
