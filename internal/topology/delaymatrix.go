package topology

import (
	"slices"
	"strconv"
	"strings"
)

// entryValue is the name under which --link-delay finds the values of a matrix.
const entryValue = "value"

const entrySource = "the entries' values"

// isZero tells an entry of a dense matrix that stands for no edge.
func isZero(entry string) bool {
	number, _ := splitUnit(entry)
	value, ok := parseDecimal(strings.Replace(number, ",", ".", 1))
	return entry == "" || ok && value == 0
}

// delayMatrix tells whether the table is a square of delays, and returns the names of its nodes if it has any.
// Only --link-delay value asks for one, since a small matrix also passes for a list of edges.
func (s sample) delayMatrix(d *document) (labels []string, ok bool) {
	if !sameWord(d.opts.LinkDelay, entryValue) || d.opts.Columns[0] != "" || len(s.rows) < 2 {
		return nil, false
	}
	top, below := s.rows[0].fields, s.rows[1:]
	if len(top) == len(below[0].fields) { // The corner has a cell too.
		top = top[1:]
	}
	if n := min(len(top), len(below)); n > 1 && columnNamed(top, entryValue) < 0 &&
		slices.EqualFunc(top[:n], below[:n], func(name string, r row) bool { return name == r.fields[0] }) {
		return top, true
	}
	for i, r := range s.rows {
		if i >= len(r.fields) || !isZero(r.fields[i]) {
			return nil, false
		}
	}
	return nil, !s.whole || len(s.rows) == len(s.rows[0].fields)
}

// readDelayMatrix makes an edge of each entry that is neither empty nor 0.
func (t *tableReader) readDelayMatrix() {
	var r row
	names, skip := t.layout.header, 1
	if names == nil {
		skip = 0
		for i := range t.layout.matrixSize {
			names = append(names, strconv.Itoa(i+1))
		}
	}
	for i, name := range names {
		if t.node(name, t.pos) != i {
			t.failf(t.pos-1, "the matrix has two columns named %s", excerpt(name))
		}
	}
	t.delays.source, t.delays.commaIsDecimal = entrySource, t.sep == ";"
	t.notef("a matrix of %d by %d, with an edge for each entry that is neither empty nor 0", len(names), len(names))
	for from, name := range names {
		switch {
		case !t.next(&r):
			t.failf(t.pos, "the matrix ends after %d of its %d rows", from, len(names))
			return
		case len(r.fields) != skip+len(names):
			t.failf(r.pos, "the row has %s, but the matrix needs %d", plural(len(r.fields), "field"), skip+len(names))
			return
		case skip > 0 && r.fields[0] != name:
			t.expected(r.pos, "the row of "+excerpt(name))
			return
		}
		for to, entry := range r.fields[skip:] {
			if !isZero(entry) {
				t.edge(from, to, r.pos)
				t.setLastDelay(entry, r.pos)
			}
		}
	}
	if t.next(&r) {
		t.failf(r.pos, "the matrix has more rows than its %d columns", len(names))
	}
}
