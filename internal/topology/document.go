package topology

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// document is what every parser shares: the text, the position in it, the graph so far and the first fault.
// A fault moves the position to the end, so a parser's loops stop without a check at each step.
type document struct {
	text  string
	pos   int
	err   error
	notes []string
	opts  Options

	graph  Graph
	delays *delayCells // nil unless they are asked for
	// Most files number their nodes, and a slice is several times faster than a map. Both hold index+1.
	byNumber []int32
	byName   map[string]int32
}

func newDocument(text string, o Options) *document {
	return &document{text: text, opts: o, byName: map[string]int32{}}
}

func (d *document) more() bool { return d.err == nil && d.pos < len(d.text) }

// peek returns the next byte, or 0 at the end. The text itself holds no 0.
func (d *document) peek() byte {
	if d.more() {
		return d.text[d.pos]
	}
	return 0
}

func (d *document) rest() string { return d.text[min(d.pos, len(d.text)):] }

// accept steps over s, if that comes next.
func (d *document) accept(s string) bool {
	if d.err != nil || !strings.HasPrefix(d.rest(), s) {
		return false
	}
	d.pos += len(s)
	return true
}

func isSpace(c byte) bool { return c == ' ' || '\t' <= c && c <= '\r' }
func isDigit(c byte) bool { return '0' <= c && c <= '9' }

func (d *document) skipSpace() {
	for d.pos < len(d.text) && isSpace(d.text[d.pos]) {
		d.pos++
	}
}

func startsNoBreak(s string) bool { return strings.HasPrefix(s, noBreakSpace) }

// line returns the rest of the line, and steps over its end.
func (d *document) line() string {
	line, _, _ := strings.Cut(d.rest(), "\n")
	d.pos = min(d.pos+len(line)+1, len(d.text))
	return line
}

// until returns the text before the next closer, and steps over both.
func (d *document) until(closer, what string) string {
	inside, _, found := strings.Cut(d.rest(), closer)
	if !found {
		d.failf(d.pos, "%s is never closed", what)
		return ""
	}
	d.pos += len(inside) + len(closer)
	return inside
}

// lineAt takes linear time, so it is for errors and notes only.
func (d *document) lineAt(pos int) int {
	return 1 + strings.Count(d.text[:max(0, min(pos, len(d.text)-1))], "\n")
}

func (d *document) fail(pos int, cause error) {
	if d.err == nil {
		d.err = &lineError{d.lineAt(pos), cause}
	}
	d.pos = len(d.text)
}

func (d *document) failf(pos int, format string, args ...any) {
	d.fail(pos, fmt.Errorf(format, args...))
}

// expected fails, and shows what stands at pos instead.
func (d *document) expected(pos int, what string) {
	found := "the end of the file"
	if pos < len(d.text) {
		line, _, _ := strings.Cut(d.text[pos:], "\n")
		found = excerpt(strings.TrimSpace(line))
	}
	d.failf(pos, "expected %s, found %s", what, found)
}

func (d *document) notef(format string, args ...any) {
	d.notes = append(d.notes, fmt.Sprintf(format, args...))
}

// tally counts lines of one sort, for a single note about all of them.
type tally struct{ count, first int }

func (t *tally) add(pos int) {
	if t.count++; t.count == 1 {
		t.first = pos
	}
}

// noteTally notes t, if it counted anything. The format takes "3 nouns (from line 7)".
func (d *document) noteTally(t tally, noun, format string) {
	switch {
	case t.count == 1:
		d.notef(format, fmt.Sprintf("1 %s (line %d)", noun, d.lineAt(t.first)))
	case t.count > 1:
		d.notef(format, fmt.Sprintf("%s (from line %d)", plural(t.count, noun), d.lineAt(t.first)))
	}
}

// smallNumber parses a number of up to 9 digits in its one plain spelling, so that 07 and 7 stay two names.
func smallNumber(s string) (int, bool) {
	if s == "" || len(s) > 9 || s[0] == '0' && len(s) > 1 {
		return 0, false
	}
	n := 0
	for i := range len(s) {
		if !isDigit(s[i]) {
			return 0, false
		}
		n = n*10 + int(s[i]-'0')
	}
	return n, true
}

// node returns the index of the named node, and adds the node if it is new. pos is for errors.
func (d *document) node(name string, pos int) int {
	if n, ok := smallNumber(name); ok && n < len(d.text) {
		if n >= len(d.byNumber) {
			d.byNumber = append(d.byNumber, make([]int32, max(n+1, 2*len(d.byNumber))-len(d.byNumber))...)
		}
		if d.byNumber[n] == 0 {
			d.byNumber[n] = d.addNode(name, pos)
		}
		return int(d.byNumber[n]) - 1
	}
	v := d.byName[name]
	if v == 0 {
		v = d.addNode(name, pos)
		d.byName[d.graph.Names[v-1]] = v
	}
	return int(v) - 1
}

func (d *document) has(name string) bool {
	if n, ok := smallNumber(name); ok && n < len(d.text) {
		return n < len(d.byNumber) && d.byNumber[n] != 0
	}
	return d.byName[name] != 0
}

// addNode returns the new number of nodes. It adds even a faulty node, so that indexes stay valid.
func (d *document) addNode(name string, pos int) int32 {
	if err := checkName(name); err != nil {
		d.fail(pos, err)
	} else if len(d.graph.Names) >= maxNodes {
		d.fail(pos, errNodes)
	}
	d.graph.Names = append(doubled(d.graph.Names), strings.Clone(name)) // a substring would keep the whole file alive
	return int32(len(d.graph.Names))
}

func checkName(name string) error {
	switch {
	case name == "":
		return errors.New("a node name is empty")
	case len(name) > maxNameBytes:
		return errName
	case strings.IndexByte(name, 0) >= 0:
		return fmt.Errorf("the node name %s holds a NUL character", excerpt(name))
	}
	return nil
}

func (d *document) edge(from, to, pos int) {
	if len(d.graph.Edges) >= maxEdges {
		d.fail(pos, errEdges)
		return
	}
	d.graph.Edges = append(doubled(d.graph.Edges), Edge{from, to})
	if d.delays != nil {
		d.delays.cells = append(doubled(d.delays.cells), delayCell{pos: pos})
	}
}

// doubled makes room for one more element. On its own, append grows a large slice by only a quarter.
func doubled[T any](s []T) []T {
	if len(s) < cap(s) {
		return s
	}
	return slices.Grow(s, len(s)+1)
}
