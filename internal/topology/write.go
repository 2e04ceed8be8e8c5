package topology

import "bufio"

func writerOf(format string) func(*bufio.Writer, *Graph) {
	if format == formatEdgeList {
		return writeEdgeList
	}
	return nil
}

// put writes the parts. A bufio.Writer keeps its first error for Flush.
func put(w *bufio.Writer, parts ...string) {
	for _, p := range parts {
		_, _ = w.WriteString(p)
	}
}

func writeEdgeList(w *bufio.Writer, g *Graph) {
	for _, e := range g.Edges {
		put(w, g.Names[e.From], " ", g.Names[e.To], "\n")
	}
	for _, v := range g.isolated() {
		put(w, g.Names[v], "\n")
	}
}
