package sim

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

type (
	// Graph is a directed multigraph. Its field Names holds a distinct name for
	// each node, and Edges the links. Repeats and self-loops are allowed.
	Graph = topology.Graph
	// Edge is a link From one node To another, by their indexes in Names.
	Edge = topology.Edge
	// GraphOptions steers [LoadGraph]. Its fields are Seed, for a generator, Stdin,
	// and Columns, Format, Header, Separator, Labels, LinkDelay and LinkDelayUnit,
	// which work like the flags in docs/topologies.md. The zero value works all
	// out from the file.
	GraphOptions = topology.Options
	// Reading tells how a graph was read: its Format, and Notes on what was
	// worked out or skipped.
	Reading = topology.Reading
)

// LoadGraph reads a file, or generates a graph from KIND:N, such as "ring:100".
// The file may be a table of edges, GraphML, GEXF, GML, DOT, JSON, Matrix Market,
// Pajek, DIMACS, BRITE, Inet or Rocketfuel. Its content tells which.
func LoadGraph(source string, o GraphOptions) (*Graph, Reading, error) {
	return topology.Load(source, o)
}

// SaveGraph writes g in the format that the path's extension names.
func SaveGraph(path string, g *Graph) error { return topology.Save(path, g) }

// Leavers picks nodes of g for [Config.Leave]. Who is a share ("50%"), a count
// ("120"), either of these after "hubs:" for the highest degrees, "all",
// "none", "nodes:" and their names with commas between, or "@" and a file that
// names them. A share is rounded to the nearest count.
func Leavers(g *Graph, who string, seed uint64) ([]string, error) {
	picked, err := pickNodes(g, strings.TrimSpace(who), seed)
	if err != nil {
		return nil, err
	}
	names := make([]string, len(picked))
	for i, node := range picked {
		names[i] = g.Names[node]
	}
	return names, nil
}

func pickNodes(g *Graph, who string, seed uint64) ([]int, error) {
	if path, isFile := strings.CutPrefix(who, "@"); isFile {
		nodes, _, err := topology.ReadNames(path, g)
		return nodes, err
	}
	if names, isList := strings.CutPrefix(who, "nodes:"); isList {
		return findNodes(g, strings.Split(names, ","))
	}
	amount, hubs := strings.CutPrefix(strings.ToLower(who), "hubs:")
	count, err := parseAmount(amount, len(g.Names))
	if err != nil {
		return nil, err
	}
	order := seeds.Leavers.Rand(seed, 0).Perm(len(g.Names))
	if hubs {
		degree := g.Degrees()
		slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(degree[b], degree[a]) })
	}
	order = order[:count]
	slices.Sort(order)
	return order, nil
}

func indexOf(names []string) map[string]int {
	index := make(map[string]int, len(names))
	for i, name := range names {
		index[name] = i
	}
	return index
}

// findNodes returns the index of each name once, in order.
func findNodes(g *Graph, names []string) ([]int, error) {
	index := indexOf(g.Names)
	var nodes []int
	for _, name := range names {
		name = strings.TrimSpace(name)
		node, ok := index[name]
		if !ok {
			return nil, fmt.Errorf("the graph has no node %q", name)
		}
		nodes = append(nodes, node)
	}
	slices.Sort(nodes)
	return slices.Compact(nodes), nil
}

func parseAmount(text string, n int) (int, error) {
	switch text {
	case "all":
		return n, nil
	case "none":
		return 0, nil
	}
	if number, isShare := strings.CutSuffix(text, "%"); isShare {
		if percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64); err == nil {
			if !(percent >= 0 && percent <= 100) {
				return 0, fmt.Errorf("the share %s is not from 0%% to 100%%", text)
			}
			return shareOf(percent/100, n), nil
		}
	} else if count, err := strconv.Atoi(text); err == nil {
		if count < 0 || count > n {
			return 0, fmt.Errorf("%d processes cannot leave a graph of %d", count, n)
		}
		return count, nil
	}
	return 0, fmt.Errorf("%q names no leavers: write 50%%, 120, hubs:30%%, all, none, nodes:a,b or @FILE", text)
}

func shareOf(share float64, n int) int { return int(math.Round(share * float64(n))) }
