package topology

import (
	"iter"
	"regexp"
	"slices"
	"strings"
)

// tableReader reads edge lists, CSV and TSV, which differ only in their layout.
type tableReader struct {
	rowScanner
	layout layout
	sides  [2]string // prefixes of the names in a bipartite list, whose two sides count from 1 each

	width int // of the header, or else of the widest row in the sample

	alone, empty, headers, words, floats, wider tally

	// These are for [tableReader.checkFit].
	sections []widthRun
	headings []heading
	lastEnd  int // of the row before
	fields   int // in all rows
}

func newTableReader(d *document, l layout) *tableReader {
	t := &tableReader{rowScanner: scannerAt(d, l.sep, l.start), layout: l, width: len(l.header)}
	if t.hashNames = l.hashNames; l.header == nil {
		t.width = max(2, l.width(l.sample))
	}
	return t
}

// edgeRows reads the table again, and yields the row of each edge.
func (t *tableReader) edgeRows() iter.Seq[*row] {
	return func(yield func(*row) bool) {
		again := newTableReader(newDocument(t.text, t.opts), t.layout)
		for r := (row{}); again.next(&r); {
			edges := len(again.graph.Edges)
			if again.read(&r); len(again.graph.Edges) > edges && !yield(&r) {
				return
			}
		}
	}
}

func (t *tableReader) rowOf(edge int) row {
	for r := range t.edgeRows() {
		if edge--; edge < 0 {
			return *r
		}
	}
	return row{}
}

// readTable returns the format that the separator makes it.
func readTable(d *document) string {
	full := d.text
	footer := cutFooter(d)
	l := findLayout(d)
	if d.err != nil {
		return ""
	}
	t := newTableReader(d, l)
	if m := konectStart.FindStringSubmatch(headOf(d.text)); m != nil && strings.EqualFold(m[1], "bip") {
		t.sides = [2]string{"r", "c"}
		d.notef("KONECT bipartite: the first column's nodes are r1, r2, ..., the second's c1, c2, ...")
	}
	if l.matrixSize > 0 {
		t.readDelayMatrix()
	}
	for r := (row{}); t.next(&r); {
		t.read(&r)
		t.lastEnd = r.end
	}
	t.checkFit()
	t.addKONECTNodes()
	t.removeKONECTEdges()
	t.finish()
	d.text = full
	d.noteTally(footer, "closing row", "skipped %s; --header no reads every row")
	switch {
	case l.sep == "\t" && (l.header != nil && !l.commentedHeader || d.opts.Format == formatTSV):
		return formatTSV
	case l.sep == spaces || l.sep == "\t":
		return formatEdgeList
	}
	return formatCSV
}

func (t *tableReader) read(r *row) {
	l := &t.layout
	if l.aligned {
		r.fields = slices.DeleteFunc(r.fields, func(f string) bool { return f == "" })
	}
	if len(r.fields) == 1 && !r.quoted && t.sep != spaces {
		t.checkLoneField(r)
	}
	if l.strictWidths && len(r.fields) > len(l.header) {
		t.checkWidth(r)
	}
	if t.fields += len(r.fields); len(r.fields) > t.width && r.fields[len(r.fields)-1] != "" && !hasDictionary(*r) {
		t.wider.add(r.pos)
	}
	a, b := r.field(l.columns[0]), r.field(l.columns[1])
	if l.wholeFloats && !r.quoted && (wholeOf(a) != a || wholeOf(b) != b) {
		a, b = wholeOf(a), wholeOf(b)
		t.floats.add(r.pos)
	}
	if l.escaped {
		a, b = unescapeFormula(a), unescapeFormula(b)
	}
	if l.header != nil && a != "" && b != "" && slices.Equal(r.fields, l.header) && r.quoted == l.quotedHeader {
		t.headers.add(r.pos)
		return
	}
	known := len(t.graph.Names)
	switch {
	case a != "" && b != "":
		if l.numeric && (!isWhole(a) || !isWhole(b)) {
			t.words.add(r.pos)
		}
		t.trackSections(r)
		t.edge(t.node(t.sides[0]+a, r.pos), t.node(t.sides[1]+b, r.pos), r.pos)
		if t.delays != nil {
			t.readDelay(r)
		}
	case len(r.fields) <= max(l.columns[0], l.columns[1]) && (len(r.fields) > 1 || a+b == ""):
		t.failf(r.pos, "the row has %s, but the endpoints are in columns %s", plural(len(r.fields), "field"), l.describe(l.columns))
	case a != "":
		t.alone.add(r.pos)
		t.node(t.sides[0]+a, r.pos)
	case b != "":
		t.alone.add(r.pos)
		t.node(t.sides[1]+b, r.pos)
	default:
		t.empty.add(r.pos)
	}
	if added := len(t.graph.Names) - known; known > 0 && (added == 2 || added == 1 && (a == "" || b == "")) {
		t.trackHeading(r, known)
	}
}

// checkLoneField deals with a row that lacks the table's separator but has another.
func (t *tableReader) checkLoneField(r *row) {
	switch field := r.fields[0]; {
	case t.sep == "\t" && !t.layout.spacedNames && strings.Contains(field, " "):
		r.fields = strings.Fields(field)
	case strings.ContainsAny(field, ",;\t|") || strings.Contains(field, " ") && !t.layout.spacedNames:
		t.failf(r.pos, "%s is not separated by %s as the other rows are; quote it if it is one name", excerpt(field), describeSeparator(t.sep))
	}
}

// checkWidth refuses a row that an unquoted separator may have shifted. Surplus after a later column does no harm.
func (t *tableReader) checkWidth(r *row) {
	l := &t.layout
	surplus := slices.ContainsFunc(r.fields[len(l.header):], func(f string) bool { return f != "" })
	if last := max(l.columns[0], l.columns[1]); surplus && (last > 1 || last == len(l.header)-1 && !l.numeric) {
		t.failWidth(r)
	}
}

func (t *tableReader) failWidth(r *row) {
	t.failf(r.pos, "the row has %d fields and the header %d; quote values that hold %s", len(r.fields), len(t.layout.header), describeSeparator(t.sep))
}

func (t *tableReader) finish() {
	t.noteSkipped(t.skippedText)
	t.noteTally(t.wider, "row", "ignored the further fields of %s")
	t.noteTally(t.headers, "repeated header", "skipped %s")
	t.noteTally(t.empty, "row", "skipped %s without endpoints")
	t.noteTally(t.alone, "row", "read %s with a single name as a node without a link")
	t.noteTally(t.words, "row", "most names are numbers, but not those in %s")
	t.noteTally(t.floats, "row", "read names such as 7.0 as 7 in %s")
	if t.err == nil && len(t.graph.Names) > 0 {
		t.checkSeparated()
	}
}

var joinedNames = regexp.MustCompile(`[,;:|>=~\t]|--|^\d+-\d+$`)

// checkSeparated refuses a list without edges whose every row looks like two names.
func (t *tableReader) checkSeparated() {
	if len(t.graph.Edges) == 0 && t.layout.header == nil && t.opts.Separator == "" && !strings.HasPrefix(t.text, literalStart) &&
		!slices.ContainsFunc(t.graph.Names, func(name string) bool { return !joinedNames.MatchString(name) }) {
		t.failf(t.alone.first, "found no separator in %s; name it with --separator", excerpt(t.graph.Names[0]))
	}
}

var footerStart = regexp.MustCompile(`(?i)^((grand|sub)? ?totals?|sum|end|generated|exported|\(\d+ rows?\))([\s,;|:]|$)`)

// cutFooter drops closing rows such as "Total,,5", unless their first word occurs elsewhere and so may be a node.
func cutFooter(d *document) (footer tally) {
	const longest = 3
	for d.opts.Header != headerNo && footer.count < longest {
		text := strings.TrimRight(d.text, " \t\r\n,;")
		start := strings.LastIndexByte(text, '\n') + 1
		m := footerStart.FindStringSubmatch(headOf(text[start:]))
		if m == nil || start == 0 || strings.Contains(text[:start], m[1]) || strings.Count(text[start:], `"`)%2 == 1 {
			break
		}
		words := strings.FieldsFunc(text[start:], func(r rune) bool { return strings.ContainsRune(" \t,;|", r) })
		if len(words) == 2 && !hasDigit(words[1][:1]) && m[1][0] != '(' || len(words) == 2 && strings.EqualFold(m[1], "end") {
			break // an edge from a node of that name
		}
		d.text, footer = text[:start], tally{footer.count + 1, start}
	}
	return footer
}
