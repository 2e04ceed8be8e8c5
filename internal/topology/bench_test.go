package topology

import (
	"bufio"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"
)

// BenchmarkLoad reads files of uniformly random edges, with ten for each node.
func BenchmarkLoad(b *testing.B) {
	for _, millions := range []int{1, 10} {
		for _, file := range []string{"numbers.txt", "numbers.txt.gz", "names.csv", "numbers.mtx", "numbers.dot", "numbers.gml", "numbers.graphml", "numbers.json",
			"numbers.gexf", "numbers.pajek", "numbers.dimacs"} {
			b.Run(fmt.Sprintf("%dM/%s", millions, file), func(b *testing.B) {
				edges := millions * 1_000_000
				path := benchmarkFile(b, file, edges)
				b.ReportAllocs()
				for b.Loop() {
					g, _, err := Load(path, Options{})
					require.NoError(b, err)
					require.Equal(b, edges, len(g.Edges))
				}
			})
		}
	}
}

func benchmarkFile(b *testing.B, file string, edges int) string {
	g, d, path := &Graph{}, newDice(1), filepath.Join(b.TempDir(), file)
	prefix := ""
	if strings.HasPrefix(file, "names") {
		prefix = "host-"
	}
	for v := range edges / 10 {
		g.Names = append(g.Names, prefix+strconv.Itoa(v))
	}
	for range edges {
		g.Edges = append(g.Edges, Edge{d.below(len(g.Names)), d.below(len(g.Names))})
	}
	var head, edge, tail string
	switch formatOfExtension(file) {
	case formatMatrix:
		head, edge = fmt.Sprintln("%%MatrixMarket matrix coordinate pattern general\n", len(g.Names), len(g.Names), edges), "%d %d\n"
	case formatGML:
		head, edge, tail = "graph [\n", "  edge [\n    source %d\n    target %d\n  ]\n", "]\n"
	case "gexf":
		head, edge, tail = "<gexf><graph><edges>\n", "<edge source=\"%d\" target=\"%d\"/>\n", "</edges></graph></gexf>\n"
	case "pajek":
		head, edge = fmt.Sprintf("*Vertices %d\n*Edges\n", len(g.Names)), "%d %d\n"
	case "dimacs":
		head, edge = fmt.Sprintln("p edge", len(g.Names), edges), "e %d %d\n"
	default:
		require.NoError(b, Save(path, g))
		return path
	}
	f, err := os.Create(path)
	require.NoError(b, err)
	w := bufio.NewWriter(f)
	put(w, head)
	for _, e := range g.Edges {
		fmt.Fprintf(w, edge, e.From+1, e.To+1)
	}
	put(w, tail)
	require.NoError(b, w.Flush())
	require.NoError(b, f.Close())
	return path
}
