package topology

import (
	"iter"
	"regexp"
	"slices"
	"strings"
)

const (
	sampleRows  = 1000
	sampleBytes = 1 << 20
	titleRows   = 20 // the most that may stand above a header

	headerYes = "yes"
	headerNo  = "no"
)

// sample is the start of a table, split at one separator.
type sample struct {
	sep   string
	rows  []row
	whole bool // it reaches the end of the file
}

func takeSample(d *document, sep string) sample {
	s := sample{sep: sep}
	scanner := rowScanner{document: &document{text: d.text, pos: d.pos}, sep: sep}
	for len(s.rows) < sampleRows && (len(s.rows) == 0 || scanner.pos-s.rows[0].pos < sampleBytes) {
		var r row
		if !scanner.next(&r) {
			s.whole = scanner.err == nil
			break
		}
		s.rows = append(s.rows, r)
	}
	return s
}

func (s sample) all() iter.Seq[*row] {
	return func(yield func(*row) bool) {
		for i := range s.rows {
			if !yield(&s.rows[i]) {
				return
			}
		}
	}
}

// share returns the fraction of the rows that fit.
func (s sample) share(fits func(*row) bool) float64 {
	count := 0
	for r := range s.all() {
		if fits(r) {
			count++
		}
	}
	return float64(count) / float64(max(1, len(s.rows)))
}

// recurrence is the share of the rows with a name that is in both of the first two columns. Most edge lists have a high one.
func (s sample) recurrence() float64 {
	first, second := map[string]bool{}, map[string]bool{}
	for r := range s.all() {
		if ends := r.ends(); len(ends) == 2 {
			first[ends[0]], second[ends[1]] = true, true
		}
	}
	return s.share(func(r *row) bool {
		return slices.ContainsFunc(r.ends(), func(name string) bool { return first[name] && second[name] })
	})
}

// valueKind is the sort of value in a field.
type valueKind int

const (
	kindMissing valueKind = iota
	kindWhole
	kindMeasure // a fraction, a date or a time of day
	kindWord
	kindMixed // of a column only
)

var measureValue = regexp.MustCompile(`^([+-]?\d*[.,]\d+([eE][+-]?\d+)?|\d{4}-\d\d-\d\d([T ][\d:.+Z-]+)?|\d\d?:\d\d(:[\d.]+)?)$`)

func kindOf(field string) valueKind {
	switch {
	case field == "":
		return kindMissing
	case isWhole(strings.TrimPrefix(field, "-")):
		return kindWhole
	case measureValue.MatchString(field):
		return kindMeasure
	}
	return kindWord
}

// kind returns the kind of nearly all values in a column, in the rows that have more than one.
func (s sample) kind(column int) valueKind {
	var counts [kindMixed]int
	rows := 0
	for r := range s.all() {
		if len(r.fields) > 1 {
			counts[kindOf(r.field(column))]++
			rows++
		}
	}
	if k := slices.IndexFunc(counts[:], func(n int) bool { return 10*n >= 9*rows }); k >= 0 {
		return valueKind(k)
	}
	return kindMixed
}

// namesEndpoints tells whether r is surely a header: it has the usual names, or those that the user gave.
func (d *document) namesEndpoints(r *row) bool {
	if d.wantsNamedColumns() {
		_, ok := pickColumns(r.fields, d.opts.Columns)
		return ok
	}
	return hasUsualEndpoints(r)
}

func hasUsualEndpoints(r *row) bool {
	pairs := endpointPairs(r.fields)
	return len(pairs) > 0 && pairs[0].certain()
}

func (d *document) wantsNamedColumns() bool {
	c := d.opts.Columns
	return c[0] != "" && (!isWhole(c[0]) || !isWhole(c[1]))
}
