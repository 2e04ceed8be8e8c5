package topology

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

var (
	pajekStart    = regexp.MustCompile(`(?i)^\*vertices( \d|$)`)
	pajekRelation = regexp.MustCompile(`^\*\w+ ?: ?(\d+)`)
	pajekTimes    = regexp.MustCompile(`^\[[\d*]`)
)

func startsPajek(text string) bool { return anyFirstLine(text, pajekStart.MatchString) }

// pajekReader reads a Pajek network, or the first one of a project.
type pajekReader struct {
	*lineReader
	vertices  count
	firstMode int // The number of vertices on the first side of a two-mode network, or 0.

	hasVertices, hasEdges, hasLabels              bool
	relations                                     map[string]bool
	remarks, objects, networks, timed, miscounted tally
}

func readPajek(d *document) {
	r := pajekReader{lineReader: newLineReader(d), relations: map[string]bool{}}
	r.hashNames = true
	r.findDelay(weightField())
	r.skipTitle(r.isHeading)
	for !r.ended() {
		r.readSection()
	}
	switch {
	case !r.hasVertices:
		r.expected(r.start, "a network's *Vertices")
	case !r.hasEdges:
		r.checkCount(r.vertices, len(r.graph.Names))
		r.notef("no section of edges or arcs")
	}
	r.noteTally(r.remarks, "line", "skipped %s before the vertices")
	r.noteTally(r.miscounted, "section", "the count of edges differs from the content for %s; the content is read")
	r.noteTally(r.objects, "section", "skipped %s with a partition, a vector or other data")
	r.noteOtherGraphs(r.networks)
	r.noteTally(r.timed, "line", "ignored the times in %s, so all nodes and edges are there at once")
	if len(r.relations) > 1 {
		r.notef("merged %d relations", len(r.relations))
	}
	// The count declares the vertices that have no line, so only it can tell of a surplus.
	r.declared = nil
	r.addCountedNodes(r.vertices)
	r.finish(r.hasLabels)
}

func (r *pajekReader) isHeading() bool { return strings.HasPrefix(r.fields[0], "*") }

func (r *pajekReader) skipSection() { r.section(r.isHeading, func() {}) }

// keyword returns the heading's first word. A relation may follow without a space, as in *Arcs:1.
func (r *pajekReader) keyword() string {
	word, _, _ := strings.Cut(strings.ToLower(r.field(0)), ":")
	return word
}

// readSection reads from the current heading to the next.
func (r *pajekReader) readSection() {
	switch word := r.keyword(); word {
	case "*network", "*vertices":
		switch {
		case r.hasVertices:
			r.networks.add(r.start)
			if r.skipSection(); word == "*network" && r.keyword() == "*vertices" {
				r.skipSection()
			}
		case word == "*network":
			r.section(r.isHeading, func() { r.remarks.add(r.start) })
		default:
			r.readVertices()
		}
	case "*partition", "*vector", "*permutation", "*cluster", "*hierarchy":
		r.objects.add(r.start)
		if r.skipSection(); r.keyword() == "*vertices" {
			r.skipSection()
		}
	case "*description":
		r.objects.add(r.start)
		r.skipSection()
	case "*arcs", "*edges", "*links":
		r.readEdges(r.readPairs)
	case "*arcslist", "*edgeslist":
		r.readEdges(func() { r.section(r.isHeading, r.readList) })
	case "*matrix":
		r.readEdges(r.readMatrix)
	default:
		r.expected(r.start, "one of Pajek's sections *Vertices, *Arcs, *Edges, *Arcslist, *Edgeslist and *Matrix")
	}
}

func (r *pajekReader) readVertices() {
	r.hasVertices = true
	r.vertices, r.firstMode = r.nodeCount(r.field(1), r.start), r.nodeCount(r.field(2), r.start).n
	if r.firstMode > r.vertices.n {
		r.failf(r.start, "the first mode has %d vertices, but the network only %d", r.firstMode, r.vertices.n)
	} else if r.firstMode > 0 {
		r.notef("two-mode, with %s in the first mode", plural(r.firstMode, "node"))
	}
	r.section(r.isHeading, func() {
		// Pajek writes letters beyond ASCII as entities.
		id, label := r.plainNumber(r.fields[0]), replaceEntities(r.field(1), namedEntity)
		r.hasLabels = r.hasLabels || label != "" && label != id
		r.setLabel(r.declare(id, r.start), strings.TrimSpace(label), r.start)
		r.findTimes()
	})
}

// readEdges reads a section of edges or arcs with read, if it belongs to the first network.
func (r *pajekReader) readEdges(read func()) {
	switch {
	case r.networks.count > 0:
		r.skipSection()
	case !r.hasVertices:
		r.expected(r.start, "*Vertices before the edges")
	default:
		if m := pajekRelation.FindStringSubmatch(r.joined()); m != nil {
			r.relations[m[1]] = true
		}
		r.hasEdges = true
		read()
	}
}

func (r *pajekReader) readPairs() {
	var edges count
	if len(r.fields) == 2 && isWhole(r.fields[1]) && !strings.Contains(r.fields[0], ":") {
		edges = r.edgeCount(r.fields[1], r.start)
	}
	found := r.section(r.isHeading, func() {
		r.link(r.withoutRelation())
		r.findTimes()
	})
	if r.ended() {
		r.checkCount(edges, found)
	} else if edges.differs(found) {
		r.miscounted.add(edges.pos)
	}
}

// readList reads a vertex and its neighbours. Pajek reads a negative number as the positive one.
func (r *pajekReader) readList() {
	from := -1
	for _, field := range r.withoutRelation() {
		if v := r.numbered(strings.TrimPrefix(field, "-")); from < 0 {
			from = v
		} else {
			r.edge(from, v, r.start)
		}
	}
}

// withoutRelation returns the fields after the number of a relation, which starts a line such as "2: 1 5".
func (r *pajekReader) withoutRelation() []string {
	if relation, named := strings.CutSuffix(r.fields[0], ":"); named {
		r.relations[relation] = true
		return r.fields[1:]
	}
	return r.fields
}

// readMatrix reads the entries row by row. In a two-mode network the rows are the first mode, and the columns the second.
func (r *pajekReader) readMatrix() {
	rows, columns, first := r.vertices.n, r.vertices.n, 1
	if r.firstMode > 0 {
		rows, columns = r.firstMode, columns-r.firstMode
	}
	if r.has("0") {
		first = 0
	}
	r.fields = nil
	for i := 0; i < rows*columns && r.err == nil; i++ {
		if value, linked := r.nextEntry(rows, columns); linked {
			r.link([]string{strconv.Itoa(first + i/columns), strconv.Itoa(first + r.firstMode + i%columns), value})
		}
	}
	if len(r.fields) > 0 || r.next() && !r.isHeading() {
		r.failf(r.start, "the matrix has more than its %d by %d entries", rows, columns)
	}
}

func (r *pajekReader) findTimes() {
	if slices.ContainsFunc(r.fields[min(2, len(r.fields)):], pajekTimes.MatchString) {
		r.timed.add(r.start)
	}
}
