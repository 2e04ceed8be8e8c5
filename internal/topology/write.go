package topology

import (
	"bufio"
	"fmt"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf16"
)

// writerOf returns nil for a format that is only read.
func writerOf(format string) func(*bufio.Writer, *Graph) {
	switch format {
	case formatEdgeList:
		return writeEdgeList
	case formatCSV:
		return func(w *bufio.Writer, g *Graph) { writeDelimited(w, g, ",") }
	case formatTSV:
		return func(w *bufio.Writer, g *Graph) { writeDelimited(w, g, "\t") }
	case formatGraphML:
		return writeGraphML
	case formatDOT:
		return writeDOT
	case formatJSON:
		return writeJSON
	}
	return nil
}

// put writes the parts. A bufio.Writer keeps its first error for Flush.
func put(w *bufio.Writer, parts ...string) {
	for _, p := range parts {
		_, _ = w.WriteString(p)
	}
}

func (g *Graph) spelled(spell func(string) string) []string {
	names := make([]string, len(g.Names))
	for v, name := range g.Names {
		names[v] = spell(name)
	}
	return names
}

// quoteEscaped quotes a name for an edge list, where NetworkX would end it at a space or #, even within quotes.
// The first few bytes are escaped whether they need it or not.
func quoteEscaped(name string, forced int) string { return jsonString(name, forced, " #") }

// jsonString writes a JSON string, in which the first few bytes and the characters of special are escaped too.
func jsonString(name string, forced int, special string) string {
	var out strings.Builder
	out.WriteByte('"')
	for i, r := range name {
		switch {
		case i >= forced && (r == '"' || r == '\\'):
			out.WriteString(`\` + string(r))
		case i >= forced && r == '\n':
			out.WriteString(`\n`)
		case i >= forced && unicode.IsPrint(r) && !strings.ContainsRune(special, r):
			out.WriteRune(r)
		default:
			for _, unit := range utf16.AppendRune(nil, r) {
				fmt.Fprintf(&out, `\u%04x`, unit)
			}
		}
	}
	return out.String() + `"`
}

func writeGraphML(w *bufio.Writer, g *Graph) {
	version := "1.0"
	names := g.spelled(func(name string) string {
		var out strings.Builder
		for _, r := range name {
			if r < ' ' && r != '\t' && r != '\n' && r != '\r' {
				version = "1.1" // the first that can hold control characters
			}
			if entity, ok := xmlEntities[r]; ok {
				out.WriteString(entity)
			} else if unicode.IsPrint(r) {
				out.WriteRune(r)
			} else {
				fmt.Fprintf(&out, "&#%d;", r)
			}
		}
		return out.String()
	})
	put(w, `<?xml version="`, version, `" encoding="UTF-8"?>`, "\n",
		`<graphml xmlns="http://graphml.graphdrawing.org/xmlns">`, "\n", `  <graph edgedefault="directed">`, "\n")
	for _, name := range names {
		put(w, `    <node id="`, name, "\"/>\n")
	}
	for _, e := range g.Edges {
		put(w, `    <edge source="`, names[e.From], `" target="`, names[e.To], "\"/>\n")
	}
	put(w, "  </graph>\n</graphml>\n")
}

var xmlEntities = map[rune]string{'<': "&lt;", '>': "&gt;", '&': "&amp;", '"': "&quot;"}

// dotQuoting escapes quotes. A quoted string cannot hold a lone backslash before a quote, a line break
// or its end, so there an HTML string is joined on.
var dotQuoting = strings.NewReplacer(`\\`, `\\`, `\"`, `" + <\> + "\"`, "\\\n", "\" + <\\> + \"\n", "\\\r", "\" + <\\> + \"\r",
	"\\\x00", `" + <\>`, `"`, `\"`, "\x00", `"`)

// dotLoneBreak finds a line break between quotes or backslashes, which Graphviz drops from a quoted string.
var dotLoneBreak = regexp.MustCompile(`(["\\])\n(["\\])`)

func writeDOT(w *bufio.Writer, g *Graph) {
	names := g.spelled(func(name string) string {
		if isWhole(name) {
			return name
		}
		quoted := `"` + dotQuoting.Replace(name+"\x00") // NUL marks the end; no name holds one
		return dotLoneBreak.ReplaceAllString(quoted, "$1\" + <\n> + \"$2")
	})
	put(w, "digraph {\n")
	for _, name := range names {
		put(w, "  ", name, ";\n")
	}
	for _, e := range g.Edges {
		put(w, "  ", names[e.From], " -> ", names[e.To], ";\n")
	}
	put(w, "}\n")
}

func writeJSON(w *bufio.Writer, g *Graph) {
	names := g.spelled(func(name string) string {
		return jsonString(name, 0, "<") // stays text if pasted into a page
	})
	put(w, "{\n", `  "directed": true,`, "\n", `  "multigraph": true,`, "\n", `  "graph": {},`, "\n", `  "nodes": [`)
	comma := "\n"
	for _, name := range names {
		put(w, comma, `    {"id": `, name, "}")
		comma = ",\n"
	}
	// NetworkX looks for "edges" from version 3.6 on. Its older versions and D3 look for "links".
	for _, key := range []string{"links", "edges"} {
		put(w, "\n  ],\n", `  "`, key, `": [`)
		comma = "\n"
		for _, e := range g.Edges {
			put(w, comma, `    {"source": `, names[e.From], `, "target": `, names[e.To], "}")
			comma = ",\n"
		}
	}
	put(w, "\n  ]\n}\n")
}
