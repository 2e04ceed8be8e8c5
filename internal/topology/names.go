package topology

import (
	"errors"
	"os"
	"regexp"
	"slices"
	"strings"
)

// ReadNames reads a list of g's nodes and returns their indexes, each once, in the file's order.
// The list has a name on each line, or several, or is a table with the names in one column. An empty file names no node.
// The notes say what else the file held.
func ReadNames(path string, g *Graph) (nodes []int, notes []string, err error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, nil, inFile(path, err)
	}
	defer f.Close() //nolint:errcheck // only read
	d, err := readDocument(f, Options{})
	if errors.Is(err, errEmpty) {
		return nil, nil, nil
	} else if err != nil {
		return nil, nil, inFile(path, err)
	}
	if nodes = readNames(d, g); d.err != nil {
		return nil, nil, inFile(path, d.err)
	}
	return nodes, d.notes, nil
}

// nameReader is guided by the graph: what names a node is data, whatever it looks like.
type nameReader struct {
	*document
	index  map[string]int
	folded map[string]int // by [foldLetters], -1 where that is ambiguous; made on first need
	nodes  []int
	listed []bool
	column int // of the names, once a header has told it; else -1
	sep    string

	comments, remarks, unnamed tally
}

func readNames(d *document, g *Graph) []int {
	r := nameReader{document: d, index: make(map[string]int, len(g.Names)), listed: make([]bool, len(g.Names)), column: -1}
	for v, name := range g.Names {
		r.index[name] = v
	}
	if first, _, _ := strings.Cut(strings.TrimSpace(d.text), "\n"); strings.HasPrefix(first, "[") && !r.knows(strings.TrimSpace(first)) {
		r.readJSON()
		return r.nodes
	}
	d.skipSeparatorLine()
	r.skipHeading()
	for d.more() {
		r.readLine()
	}
	d.noteTally(r.comments, "comment", "skipped %s")
	d.noteTally(r.unnamed, "row", "skipped %s without a name")
	d.noteTally(r.remarks, "row", "skipped what follows the name in %s")
	return r.nodes
}

// find tries the exact name, then =a for a saved '=a, then 7 for 7.0, then any letter case and Unicode form.
func (r *nameReader) find(name string) (int, bool) {
	if v, ok := r.index[name]; ok {
		return v, true
	}
	if v, ok := r.index[unescapeFormula(name)]; ok {
		return v, true
	}
	if v, ok := r.index[wholeOf(name)]; ok && !groupedDigits.MatchString(name) { // 1.000 may be a thousand
		return v, true
	}
	if r.folded == nil {
		r.folded = map[string]int{}
		for known, v := range r.index {
			plain := foldLetters(known)
			if _, taken := r.folded[plain]; taken {
				v = -1
			}
			r.folded[plain] = v
		}
	}
	v, ok := r.folded[foldLetters(name)]
	return v, ok && v >= 0
}

func (r *nameReader) knows(name string) bool {
	_, ok := r.find(name)
	return ok
}

func (r *nameReader) add(name string, pos int) {
	if v, ok := r.find(name); !ok {
		r.failf(pos, "the topology has no node %s", excerpt(name))
	} else if !r.listed[v] {
		r.listed[v] = true
		r.nodes = append(r.nodes, v)
	}
}

func (r *nameReader) readJSON() {
	list := jsonReader{jsonScanner: jsonScanner{document: r.document}}
	for range list.items() {
		at := r.pos
		name, _ := list.name()
		r.add(name, at)
	}
	if list.next() != 0 {
		r.expected(r.pos, "the end of the file")
	}
}

// split returns the row at the position, by the first separator that gives a known name or a header.
// A comment or a blank line gives a row without fields.
func (r *nameReader) split() (fallback row, sep string, remark bool) {
	line, _, _ := strings.Cut(r.rest(), "\n")
	trimmed := trimField(line)
	fallback = row{pos: r.pos, end: r.pos + len(line) + 1}
	if known := r.knows(trimmed); known || commentMark(trimmed) == 0 && strings.Trim(trimmed, ",;|-=+ \t") != "" {
		fallback.fields = []string{trimmed}
	}
	separators := []string{",", "\t", ";", "|", spaces}
	if r.sep != "" {
		separators = []string{r.sep}
	}
	for _, sep := range separators {
		scanner := rowScanner{document: &document{text: r.rest()}, sep: sep, knows: r.knows}
		if !strings.Contains(line, `"`) || commentMark(trimmed) > 0 {
			scanner.text = line
		}
		var fields row
		if !scanner.next(&fields) || fields.pos > len(line) {
			continue
		}
		fields.pos, fields.end = r.pos, max(fallback.end, r.pos+fields.end)
		if r.sep != "" || slices.ContainsFunc(fields.fields, r.knows) || nameColumn(fields.fields) >= 0 && sep != spaces {
			return fields, sep, scanner.remarks.count > 0
		}
		if sep == "," && len(fields.filled()) == 1 && fallback.fields != nil {
			fallback = fields
		}
	}
	return fallback, "", false
}

var nameHeader = regexp.MustCompile(`^(nodes?|vertex|vertices|process(es)?|leavers?|leave|leaving|hosts?|peers?|routers?)?(ids?|names?|labels?)?$`)

func nameColumn(fields []string) int {
	return slices.IndexFunc(fields, func(f string) bool { return plainName(f) != "" && nameHeader.MatchString(plainName(f)) })
}

// skipHeading steps over a header, and over a title with more words than any name. Anything shorter may be a mistyped name, so it stays.
func (r *nameReader) skipHeading() {
	var titles, above, comments tally
	start, afterTitles := r.pos, r.pos
	for above.count <= titleRows && r.more() {
		fields, sep, _ := r.split()
		r.pos = min(fields.end, len(r.text))
		switch line := r.text[fields.pos:r.pos]; {
		case fields.fields == nil:
			comments.addUnlessBlank(line, fields.pos)
			continue
		case slices.ContainsFunc(fields.fields, r.knows) && (sep != spaces || r.knows(fields.fields[0])):
			r.pos = afterTitles
			r.noteTally(titles, "title row", "skipped %s")
			return
		case nameColumn(fields.fields) >= 0 && sep != spaces:
			r.comments = comments
			r.noteTally(above, "title row", "skipped %s")
			r.notef("header on line %d", r.lineAt(fields.pos))
			if len(fields.fields) > 1 {
				r.sep = sep
				r.column = r.bestColumn(fields.fields)
				r.notef("names in column %d (%s)", r.column+1, excerpt(fields.fields[r.column]))
			}
			return
		case titles == above && len(strings.Fields(line)) > r.mostWords() && !isDigit(line[0]):
			afterTitles, r.comments = r.pos, comments
			titles.add(fields.pos)
		}
		above.add(fields.pos)
	}
	r.pos, r.comments = start, tally{}
}

func (t *tally) addUnlessBlank(line string, pos int) {
	if strings.Trim(line, ",;| \t\r\n") != "" {
		t.add(pos)
	}
}

func (r *nameReader) mostWords() int {
	most := 1
	for name := range r.index {
		most = max(most, 1+strings.Count(name, " "))
	}
	return most
}

// bestColumn returns the column with a fitting name that holds most nodes.
func (r *nameReader) bestColumn(header []string) int {
	rows := takeSample(r.document, r.sep).rows
	best, bestScore := 0, -1
	for c, name := range header {
		if nameColumn([]string{name}) < 0 {
			continue
		}
		score := 0
		for i := range rows {
			if r.knows(rows[i].field(c)) {
				score += 2
			}
		}
		if plainName(name) != "id" { // which may only number the rows
			score++
		}
		if score > bestScore {
			best, bestScore = c, score
		}
	}
	return best
}

func (r *nameReader) readLine() {
	at := r.pos
	if line := trimField(r.line()); r.column < 0 && !strings.HasPrefix(line, `"`) && r.knows(line) {
		r.add(line, at)
		return
	}
	r.pos = at
	fields, sep, remark := r.split()
	if r.pos = min(fields.end, len(r.text)); fields.fields == nil {
		r.comments.addUnlessBlank(r.text[at:r.pos], at)
		return
	}
	if r.column >= 0 {
		if fields.fields = []string{fields.field(r.column)}; fields.fields[0] == "" {
			r.unnamed.add(at)
		}
	}
	names := fields.values()
	// After a name may come a remark, in words. A number there, or a word in a list of one row, is more likely a mistyped name.
	onlyRow := len(r.nodes) == 0 && strings.TrimSpace(r.rest()) == ""
	if len(names) > 1 && !onlyRow && !slices.ContainsFunc(names[1:], func(f string) bool { return r.knows(f) || isWhole(f) }) && sep != spaces {
		names, remark = names[:1], true
	}
	if remark {
		r.remarks.add(at)
	}
	for _, name := range names {
		r.add(name, at)
	}
}
