package topology

import (
	"cmp"
	"regexp"
	"strings"
)

var (
	briteTotals  = regexp.MustCompile(`(?i)^Topology ?: ?\( ?(\d+) Nodes ?, ?(\d+) Edges ?\)`)
	briteHeading = regexp.MustCompile(`(?i)^(Nodes|Edges) ?:(?: ?\( ?(\d+) ?\))? ?:?$`)
	briteNodes   = regexp.MustCompile(`(?i)^Nodes ?: ?\( ?\d+ ?\) ?:?$`)
)

func startsBRITE(text string) bool {
	return anyFirstLine(text, func(line string) bool { return briteTotals.MatchString(line) || briteNodes.MatchString(line) })
}

// withoutBRITETerminators removes the NUL that BRITE's C++ version writes after the parameters of a model.
func withoutBRITETerminators(text string) string {
	head := headOf(text)
	if !strings.Contains(head, "\x00") || !briteTotals.MatchString(head) {
		return text
	}
	models, _, _ := strings.Cut(head, "Nodes:")
	return strings.ReplaceAll(models, "\x00", " ") + text[len(models):]
}

// briteReader reads the output of the generator BRITE. All its models write a section of nodes and one of edges.
type briteReader struct {
	*lineReader
	nodes, edges count // of the first line
	skipped      tally
}

func readBRITE(d *document) {
	r := briteReader{lineReader: newLineReader(d)}
	r.findDelay(valueFields{"length": 0, "delay": 1})
	r.section(r.isHeading, r.preamble)

	nodes := cmp.Or(r.nodeCount(r.heading("Nodes"), r.start), r.nodes)
	listed := r.section(r.isHeading, func() { r.declare(r.plainNumber(r.fields[0]), r.start) })
	r.checkCount(nodes, listed)

	edges := cmp.Or(r.edgeCount(r.heading("Edges"), r.start), r.edges)
	r.checkCount(edges, r.section(r.isHeading, func() { r.link(r.fields[1:]) })) // An edge's first field is its number.
	if !r.ended() {
		r.expected(r.start, "an edge or the end of the file")
	}
	if r.nodes.n != nodes.n || r.edges.n != edges.n {
		r.noteCount(r.nodes, listed)
		r.noteCount(r.edges, len(r.graph.Edges))
	}
	r.noteTally(r.skipped, "line", "skipped %s before the nodes")
	r.noteDeclarations()
}

func (r *briteReader) isHeading() bool {
	return !isWhole(r.fields[0]) && briteHeading.MatchString(r.joined())
}

// heading checks that the current line opens the named section, and returns its count.
func (r *briteReader) heading(name string) string {
	m := briteHeading.FindStringSubmatch(r.joined())
	if m == nil || !strings.EqualFold(m[1], name) {
		r.expected(r.start, "BRITE's heading "+name+":")
		return ""
	}
	return m[2]
}

func (r *briteReader) preamble() {
	if m := briteTotals.FindStringSubmatch(r.joined()); m != nil {
		r.nodes, r.edges = r.nodeCount(m[1], r.start), r.edgeCount(m[2], r.start)
	} else if !strings.HasPrefix(strings.ToLower(r.fields[0]), "model") {
		r.skipped.add(r.start)
	}
}
