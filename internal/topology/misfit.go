package topology

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

// misfit is a sign that the rows of a table are not all edges between its endpoint columns.
type misfit struct {
	pos    int
	cause  string
	remedy string // names the flags that settle it
	slight bool   // ordinary tables show the sign too, so it gives only a note
}

// orEdges ends a remedy. Once the user has named the endpoints, no misfit is more than a note.
func (l *layout) orEdges() string {
	return fmt.Sprintf(", or give --columns %d,%d if every row is an edge", l.columns[0]+1, l.columns[1]+1)
}

// checkFit refuses a table that has been read but is probably no list of edges. The surest and
// most specific signs come first, since their remedies are the best.
func (t *tableReader) checkFit() {
	l := &t.layout
	if t.err != nil || len(t.graph.Edges) == 0 || len(l.sample.rows) == 0 || l.matrixSize > 0 || isKONECT(t.text) {
		return
	}
	checks := []func() *misfit{t.findHeading, t.findNodeSection, t.findCounts, t.findWidthSections}
	if l.header == nil && !l.named {
		checks = []func() *misfit{
			t.findMETIS, t.findMultilineLists, t.findRecordTypes, t.findHeading, t.findNodeSection, t.findCounts, t.findSplitNames,
			t.findNeighbourLists, t.findWidthSections, t.findPunctuation, t.findMeasures, t.findOtherEndpoints, t.findOtherText,
		}
	}
	var first *misfit
	for _, check := range checks {
		switch m := check(); {
		case m != nil && !m.slight && t.opts.Columns[0] == "":
			t.failf(m.pos, "%s; %s", m.cause, m.remedy)
			return
		case first == nil:
			first = m
		}
	}
	if first != nil {
		t.notef("every row is read as an edge, but on line %d %s", t.lineAt(first.pos), first.cause)
	}
}

// wholeNumbers returns nil unless all of the row's fields are small whole numbers.
func (r *row) wholeNumbers() (numbers []int) {
	for _, f := range r.values() {
		n, ok := smallNumber(f)
		if !ok {
			return nil
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// findCounts spots a first row that counts the nodes and edges: "n m", "m n", "n n m", or n or m alone.
func (t *tableReader) findCounts() *misfit {
	l, edges := &t.layout, t.graph.Edges
	top := &l.sample.rows[0]
	counts := top.wholeNumbers()
	if len(counts) > 1 {
		edges = edges[1:]
	}
	if counts == nil || len(edges) < 2 || t.opts.Header == headerNo || t.opts.Header == headerYes && l.header == nil || l.named {
		return nil
	}
	linked := make([]bool, len(t.graph.Names))
	for _, e := range edges {
		linked[e.From], linked[e.To] = true, true
	}
	nodes, highest := 0, 0
	for v, isLinked := range linked {
		if isLinked {
			nodes, highest = nodes+1, max(highest, t.number(v))
		}
	}
	// Some nodes may be isolated, and each edge may be listed in both directions.
	isNodes := func(n int) bool { return n == nodes || n >= max(nodes, highest) }
	isEdges := func(m int) bool { return m == len(edges) || 2*m == len(edges) && m >= nodes-1 }
	m := &misfit{
		pos: top.pos, cause: "the first row may count the nodes and edges",
		remedy: "give --header yes to skip it, or --header no if it is data",
		slight: l.titled, // --header is about the row above
	}
	n, size := counts[0], counts[min(1, len(counts)-1)]
	narrow := len(counts) < len(l.sample.rows[len(l.sample.rows)-1].filled())
	switch {
	case len(counts) == 1:
		if second := l.sample.rows[1].wholeNumbers(); isEdges(n) || len(second) == 1 && isNodes(n) && isEdges(second[0]) ||
			n == nodes || n == highest+1 && t.alone.count == 1 && t.has("0") {
			return m
		}
	case isNodes(n) && (isEdges(size) || len(counts) == 3 && n == size && isEdges(counts[2])),
		size == nodes && n == len(edges) && n > size:
		return m
	case isNodes(n) && size > highest && highest > 0:
		// The count of edges may be out of date.
		m.slight = m.slight || !narrow && (n != nodes || size <= n+1)
		return m
	}
	return nil
}

var (
	openingMark = regexp.MustCompile(`^[(\[{<][^)\]}>]*$|\w:$|^[-*]$`)
	closingMark = regexp.MustCompile(`\w[,;]$`)
)

// findPunctuation spots rows such as "(1, 2)" and "1 2;", whose punctuation would make two nodes of each name.
func (t *tableReader) findPunctuation() *misfit {
	for i, mark := range []*regexp.Regexp{openingMark, closingMark} {
		s, column := t.layout.sample, t.layout.columns[i]
		if s.share(func(r *row) bool { return !r.quoted && mark.MatchString(r.field(column)) }) > 0.5 {
			r := &s.rows[slices.IndexFunc(s.rows, func(r row) bool { return mark.MatchString(r.field(column)) })]
			return &misfit{
				pos: r.pos, cause: "names such as " + excerpt(r.field(column)) + " hold the punctuation of their rows",
				remedy: "remove it" + strings.Replace(t.layout.orEdges(), "every row is an edge", "it is part of the names", 1),
			}
		}
	}
	return nil
}

// findSplitNames spots prose, and names that the separator has cut into several fields.
func (t *tableReader) findSplitNames() *misfit {
	s := t.layout.sample
	_, widths := s.usedColumns()
	third := t.layout.columns[1] + 1
	hasWord := func(r *row) bool { return kindOf(r.field(third)) == kindWord && !hasDictionary(*r) }
	words := s.share(hasWord)
	if len(widths) < 2 || words == 0 || s.kind(t.layout.columns[0]) == kindWhole && s.kind(third-1) == kindWhole {
		return nil
	}
	var (
		namesNodes = s.share(func(r *row) bool { return hasWord(r) && t.has(r.field(third)) }) >= words/3
		// A weight that ends every row is in the third column of only some.
		shifted = words < 1 && s.share(func(r *row) bool { return len(r.fields) < 2 || isNumber(r.fields[len(r.fields)-1]) }) == 1
		prose   = len(widths) > 2 && len(t.graph.Names) > 3*len(t.graph.Edges)/2
	)
	if !namesNodes && !shifted && !prose {
		return nil
	}
	r := &s.rows[slices.IndexFunc(s.rows, func(r row) bool { return hasWord(&r) })]
	return &misfit{
		pos: r.pos, cause: fmt.Sprintf("rows have from %d to %d fields", widths[0], widths[len(widths)-1]),
		remedy: "quote names that hold " + describeSeparator(s.sep) + ", give --format adjlist if each row lists a node's neighbours" + t.layout.orEdges(),
	}
}

// findOtherText spots text that only happens to hold the separator, such as a log or indented code.
func (t *tableReader) findOtherText() *misfit {
	s, edges := t.layout.sample, len(t.graph.Edges)
	m := &misfit{pos: s.rows[0].pos, remedy: "name the file's format with --format or its separator with --separator" + t.layout.orEdges()}
	switch {
	case !t.layout.aligned && s.share(func(r *row) bool { return r.field(t.layout.columns[0]) == "" }) > 0.5:
		m.cause = "most rows lack their first endpoint"
	case s.share(func(r *row) bool { return !r.quoted && (r.field(1) == ":" || r.field(1) == "=") && t.has(r.field(1)) }) > 0:
		m.cause = "some rows are settings, such as NAME : value"
	case len(s.rows) <= 2 && len(s.rows[0].wholeNumbers()) >= manyRows:
		m.cause = "a few long rows of numbers seem to hold many edges each"
	case edges >= manyRows && len(t.graph.Names) >= 2*edges && t.alone.count == 0:
		m.cause, m.slight = "no two rows share a name", s.share(func(r *row) bool { return strings.Contains(strings.Join(r.ends(), ""), " ") }) < 1
	default:
		return nil
	}
	return m
}
