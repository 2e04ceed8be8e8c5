package topology

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// inDictionary, as a table's column of delays, stands for the attributes that NetworkX writes after an edge: {'km': 5}.
const inDictionary = -1

var dictionaryEntry = regexp.MustCompile(`['"]([^'"]*)['"]\s*:\s*(?:'([^']*)'|"([^"]*)"|([^,}]*))`)

// delayColumn returns the column that Options.LinkDelay gives, or a negative number. A number is a position, as for --columns.
func (d *document) delayColumn(header []string) int {
	if d.delays == nil {
		return -1
	}
	if n, err := strconv.Atoi(d.opts.LinkDelay); err == nil {
		return max(n, 0) - 1
	}
	return columnNamed(header, d.opts.LinkDelay)
}

// namesDelay tells whether r must be a header, since it holds the name of the column of delays.
func (d *document) namesDelay(r *row) bool {
	return !isWhole(d.opts.LinkDelay) && len(r.fields) > 2 && !hasDictionary(*r) && d.delayColumn(r.fields) >= 0
}

func hasDictionary(r row) bool { return strings.HasPrefix(r.field(2), "{") }

// separatedForDelays prefers white space if only that gives every row a number in the column of delays.
// Names such as Paris,+France make a list look as if commas separated it.
func (s sample) separatedForDelays(d *document) sample {
	column := d.delayColumn(nil)
	hasDelay := func(r row) bool { return isNumber(r.field(column)) }
	if column < 0 || d.opts.Separator != "" || s.sep != "," || slices.ContainsFunc(s.rows, hasDelay) {
		return s
	}
	spaced := takeSample(d, spaces)
	if slices.ContainsFunc(spaced.rows, func(r row) bool { return !hasDelay(r) || strings.HasSuffix(r.fields[0], ",") }) {
		return s
	}
	return spaced
}

// findDelays chooses the column of delays, once the endpoints are known.
func (l *layout) findDelays(d *document, s sample) {
	if l.header == nil && slices.ContainsFunc(s.rows, hasDictionary) {
		l.delay = inDictionary
		return
	}
	l.delay = d.delayColumn(l.header)
	switch width := l.width(s); {
	case l.delay < 0 || l.delay >= width:
		d.refuseDelays("the table " + l.describeAll(width))
	case slices.Contains(l.columns[:], l.delay):
		d.refuseDelays("the endpoints are in columns " + l.describe(l.columns) + "; --columns picks others")
	default:
		d.delays.source, d.delays.commaIsDecimal = "column "+l.describeOne(l.delay), l.sep == ";"
	}
}

// mayHoldUnits tells a column that can have the us of "5 us": one without a name, or with one such as "unit".
func (l *layout) mayHoldUnits(column int) bool {
	return !slices.Contains(l.columns[:], column) && (column >= len(l.header) || strings.Contains(plainName(l.header[column]), "unit"))
}

// readDelay gives the newest edge the delay in its row.
func (t *tableReader) readDelay(r *row) {
	l := &t.layout
	if l.delay == inDictionary {
		var cell delayCell
		for _, m := range dictionaryEntry.FindAllStringSubmatch(t.text[r.pos:r.end], -1) {
			t.offerDelay(&cell, m[1], m[2]+m[3]+m[4], r.pos)
		}
		t.setDelay(len(t.graph.Edges)-1, cell)
		return
	}
	text := strings.TrimSpace(r.field(l.delay))
	if next := r.field(l.delay + 1); unitNamed(next) != 0 && isNumber(text) && l.mayHoldUnits(l.delay+1) {
		text += " " + next
	}
	// An unquoted decimal comma would cut 1,5 down to 1.
	if l.header != nil && l.sep != spaces && len(r.fields) > len(l.header) && r.filled()[len(r.filled())-1] >= len(l.header) {
		t.failWidth(r)
	}
	t.setLastDelay(text, r.pos)
}
