package topology

import (
	"regexp"
	"slices"
	"strings"
)

// tableReader reads edge lists, CSV and TSV, which differ only in their layout.
type tableReader struct {
	rowScanner
	layout layout
	sides  [2]string // prefixes of the names in a bipartite list, whose two sides count from 1 each

	alone, empty, headers, words, floats tally
}

// readTable returns the format that the separator makes it.
func readTable(d *document) string {
	full := d.text
	footer := cutFooter(d)
	l := findLayout(d)
	if d.err != nil {
		return ""
	}
	t := tableReader{rowScanner: rowScanner{document: d, sep: l.sep, hashNames: l.hashNames, started: l.start > 0}, layout: l}
	if strings.EqualFold(konectKind(d.text), "bip") {
		t.sides = [2]string{"r", "c"}
		d.notef("KONECT bipartite: the first column's nodes are r1, r2, ..., the second's c1, c2, ...")
	}
	d.pos = l.start
	if l.matrixSize > 0 {
		t.readDelayMatrix()
	}
	for r := (row{}); t.next(&r); {
		t.read(&r)
	}
	t.addKONECTNodes()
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
	a, b := r.field(l.columns[0]), r.field(l.columns[1])
	if l.wholeFloats && !r.quoted && (wholeOf(a) != a || wholeOf(b) != b) {
		a, b = wholeOf(a), wholeOf(b)
		t.floats.add(r.pos)
	}
	if l.escaped {
		a, b = unescapeFormula(a), unescapeFormula(b)
	}
	switch {
	case a != "" && b != "":
		if l.header != nil && slices.Equal(r.fields, l.header) && r.quoted == l.quotedHeader {
			t.headers.add(r.pos)
			return
		}
		if l.numeric && (!isDigit(a[0]) || !isDigit(b[0])) {
			t.words.add(r.pos)
		}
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
	t.noteTally(t.gluedComments, "comment", "skipped %s among the rows; quote a name that starts with # or %%")
	t.noteTally(t.headers, "repeated header", "skipped %s")
	t.noteTally(t.empty, "row", "skipped %s without endpoints")
	t.noteTally(t.alone, "row", "read %s with a single name as a node without a link")
	t.noteTally(t.words, "row", "most names are numbers, but not those in %s")
	t.noteTally(t.floats, "row", "read names such as 7.0 as 7 in %s")
	if t.err == nil && len(t.graph.Names) > 0 {
		t.checkSeparated()
		t.noteCountingRow()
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

func (t *tableReader) noteCountingRow() {
	names, edges := t.graph.Names, t.graph.Edges
	if len(edges) <= 2 || t.layout.header != nil || t.layout.matrixSize > 0 || isKONECT(t.text) {
		return
	}
	n, _ := smallNumber(names[edges[0].From])
	if m, _ := smallNumber(names[edges[0].To]); m == len(edges)-1 && n >= len(names)-2 && n <= len(names) {
		t.notef("the first row is read as an edge, but may count the nodes and edges (--header yes skips it)")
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

// readAdjacencyList reads rows of a node and then its neighbours.
func readAdjacencyList(d *document) {
	if d.delays != nil {
		d.refuseDelays("an adjacency list holds only names")
	}
	s := rowScanner{document: d, sep: chooseSeparator(d).sep}
	d.notef("separated by %s", describeSeparator(s.sep))
	for r := (row{}); s.next(&r); {
		from := d.node(strings.TrimSuffix(r.fields[0], ":"), r.pos)
		for _, name := range r.fields[1:] {
			if name != "" {
				d.edge(from, d.node(name, r.pos), r.pos)
			}
		}
	}
}
