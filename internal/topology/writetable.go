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
		if bare(name) {
			return name
		}
		return quoteEscaped(name, 0)
	})
	isolated := g.isolated()
	rows := len(g.Edges) + len(isolated)
	rowAt := func(i int) (from, to int) {
		if i < len(g.Edges) {
			return g.Edges[i].From, g.Edges[i].To
		}
		return isolated[i-len(g.Edges)], -1
	}
	// The first rows decide how a list is read. If they would pass for a header, a title or another format, mark the list as literal.
	var head strings.Builder
	var want []string
	for i := range min(rows, sampleRows+1) {
		from, to := rowAt(i)
		if head.WriteString(names[from]); to >= 0 {
			head.WriteString(" " + names[to])
		}
		head.WriteByte('\n')
		if want = append(want, g.Names[from]); to >= 0 {
			want = append(want, g.Names[to])
		}
	}
	for i := range rows {
		from, to := rowAt(i)
		if i == 0 && !readsAs(head.String(), want) {
			put(w, quoteEscaped(g.Names[from], 1))
		} else {
			put(w, names[from])
		}
		if to >= 0 {
			put(w, " ", names[to])
		}
		put(w, "\n")
	}
}

// readsAs tells whether an edge list gives these names: the ends of each edge, and then the isolated nodes.
func readsAs(text string, want []string) bool {
	g, reading, err := Read(strings.NewReader(text), "", Options{})
	if err != nil || reading.Format != formatEdgeList {
		return false
	}
	var got []string
	for _, e := range g.Edges {
		got = append(got, g.Names[e.From], g.Names[e.To])
	}
	for _, v := range g.isolated() {
		got = append(got, g.Names[v])
	}
	return slices.Equal(got, want)
}

func writeDelimited(w *bufio.Writer, g *Graph, sep string) {
	names := g.spelled(func(name string) string {
		if bare(name) && name != "source" { // or its row could pass for a repeated header
			return name
		}
		return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
	})
	put(w, "source", sep, "target\n")
	for _, e := range g.Edges {
		put(w, names[e.From], sep, names[e.To], "\n")
	}
	for _, v := range g.isolated() {
		put(w, names[v], sep, "\n")
	}
}
