package topology

import (
	"bufio"
	"slices"
	"strings"
	"unicode"
)

// bare tells whether a table can hold the name without quotes, on any row.
func bare(name string) bool {
	return (isWordByte(name[0]) || isNumber(name)) && wholeOf(name) == name && !footerStart.MatchString(name) &&
		!strings.ContainsFunc(name, func(r rune) bool { return !unicode.IsPrint(r) || strings.ContainsRune(` ",;|[`, r) })
}

func writeEdgeList(w *bufio.Writer, g *Graph) {
	names := g.spelled(func(name string) string {
		if bare(name) && !strings.Contains(name, "#") { // NetworkX would end the row there
			return name
		}
		return quoteEscaped(name, 0)
	})
	text := edgeListText(g, names)
	// Rows may pass for a header, for counts or for another format. Such a list is marked as literal.
	// The marked name is spelled alike in every row, or NetworkX would see two nodes.
	if order := g.listed(); len(order) > 0 && !readsAs(text, g) {
		names[order[0]] = quoteEscaped(g.Names[order[0]], 1)
		text = edgeListText(g, names)
	}
	put(w, text)
}

func edgeListText(g *Graph, names []string) string {
	var rows strings.Builder
	for _, e := range g.Edges {
		rows.WriteString(names[e.From] + " " + names[e.To] + "\n")
	}
	for _, v := range g.isolated() {
		rows.WriteString(names[v] + "\n")
	}
	return rows.String()
}

// listed returns the nodes as an edge list has them: the ends of each edge, and then the isolated nodes.
func (g *Graph) listed() []int {
	nodes := make([]int, 0, 2*len(g.Edges))
	for _, e := range g.Edges {
		nodes = append(nodes, e.From, e.To)
	}
	return append(nodes, g.isolated()...)
}

func readsAs(text string, want *Graph) bool {
	got, reading, err := Read(strings.NewReader(text), "", Options{})
	return err == nil && reading.Format == formatEdgeList && len(got.Edges) == len(want.Edges) &&
		slices.EqualFunc(got.listed(), want.listed(), func(v, w int) bool { return got.Names[v] == want.Names[w] })
}

func writeDelimited(w *bufio.Writer, g *Graph, sep string) {
	headerEnd, rowEnd := "\n", "\n"
	names := g.spelled(func(name string) string {
		if escaped := EscapeFormula(name); escaped != name {
			name, headerEnd, rowEnd = escaped, sep+escapedColumn+"\n", sep+"\n"
		}
		if bare(name) && name != "source" { // or its row could pass for a repeated header
			return name
		}
		return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	})
	put(w, "source", sep, "target", headerEnd)
	for _, e := range g.Edges {
		put(w, names[e.From], sep, names[e.To], rowEnd)
	}
	for _, v := range g.isolated() {
		put(w, names[v], sep, rowEnd)
	}
}
