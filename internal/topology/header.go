package topology

import (
	"slices"
	"strings"
)

// findHeader returns the header, or nil, and the number of rows before the data.
func (s sample) findHeader(d *document) (header *row, skipped int) {
	if d.opts.Header == headerNo {
		return nil, 0
	}
	top := min(len(s.rows), titleRows+1)
	for k := range top {
		if d.namesEndpoints(&s.rows[k]) && (d.wantsNamedColumns() || !s.holdsData(k)) {
			return &s.rows[k], k + 1
		}
	}
	if top > 1 && describesNodes(s.rows[0].fields) && !s.recurs(0, 1) {
		return &s.rows[0], 1
	}
	for k := top - 1; k >= 0; k-- {
		if (s.looksLikeHeader(k) || s.standsOut(k)) && !s.recurs(k, k+1) && !s.holdsData(k) {
			skipped = k + 1
			break
		}
	}
	for skipped < top-1 && s.isTitle(skipped) {
		skipped++
	}
	if skipped > 0 && s.fitsAsHeader(skipped-1) {
		return &s.rows[skipped-1], skipped
	}
	if d.opts.Header == headerYes && skipped < len(s.rows) && (skipped == 0 || !slices.ContainsFunc(s.rows[skipped].fields, isNumber)) {
		return &s.rows[skipped], skipped + 1
	}
	return nil, skipped
}

// recurs tells whether row k begins with a name that rows from the given one on use too.
func (s sample) recurs(k, from int) bool {
	ends := s.rows[k].ends()
	return slices.ContainsFunc(s.rows[from:], func(r row) bool {
		return !slices.Equal(r.fields, s.rows[k].fields) &&
			slices.ContainsFunc(r.ends(), func(e string) bool { return !isNumber(e) && slices.Contains(ends, e) })
	})
}

// holdsData tells whether any row before k looks like an edge.
func (s sample) holdsData(k int) bool {
	for i := range k {
		ends := s.rows[i].ends()
		if len(ends) == 2 && (isWhole(ends[0]) && isWhole(ends[1]) || len(s.rows[i].fields) == len(s.rows[k].fields) && s.recurs(i, k+1)) {
			return true
		}
	}
	return false
}

// looksLikeHeader judges names that could also be nodes, such as node1 and node2, by the rows below.
func (s sample) looksLikeHeader(k int) bool {
	fields, below := s.rows[k].fields, s.rows[k+1:]
	if slices.ContainsFunc(fields, isNumber) {
		return false
	}
	pairs := endpointPairs(fields)
	if len(below) == 0 {
		return k == 0 && len(pairs) > 0 && slices.ContainsFunc(fields, isAttribute)
	}
	if len(pairs) == 0 || pairs[0].rank >= rankOddStem {
		return k == 0 && len(fields) > 2 && slices.ContainsFunc(fields, func(f string) bool {
			return isAttribute(f) && !slices.ContainsFunc(below, func(r row) bool { return slices.Contains(r.fields, f) })
		})
	}
	p := pairs[0]
	name := plainName(fields[p.columns[0]])
	return (k == 0 || len(s.rows[k-1].filled()) != len(below[0].filled())) && !slices.ContainsFunc(below, func(r row) bool {
		return slices.ContainsFunc(p.columns[:], func(c int) bool {
			value := plainName(r.field(c))
			return p.stem != "" && strings.HasPrefix(value, p.stem) ||
				!isNumber(r.field(c)) && (len(name) == 1 && len(value) == 1 || hasDigit(name) && hasDigit(value) && len(below) < 3)
		})
	})
}

// standsOut tells whether row k starts with words, and has a word above a column of numbers or numbered names.
func (s sample) standsOut(k int) bool {
	r, below := &s.rows[k], s.rows[k+1:]
	if len(below) == 0 || slices.ContainsFunc(r.ends(), isNumber) {
		return false
	}
	numbered := len(below) >= 3 && len(r.fields) > 1 && !slices.ContainsFunc(r.fields, hasDigit)
	for c, f := range r.fields {
		if f == "" || isNumber(f) {
			continue
		}
		// Further right, a word above numbers may be a missing value such as NA.
		if c > 1 && (k > 0 || slices.ContainsFunc(r.fields, isNumber) || len(f) <= 3 || strings.EqualFold(f, "null") || strings.EqualFold(f, "none")) {
			break
		}
		numbers, others := 0, 0
		for i := range below {
			if value := below[i].field(c); isNumber(value) || numbered && hasDigit(value) {
				numbers++
			} else if value != "" {
				others++
			}
		}
		if numbers > len(below)/2 && others == 0 && (c < 2 && len(below[0].ends()) > 1 || c >= 2) && s.bothEndsDiffer(k, c) {
			return true
		}
	}
	return false
}

// bothEndsDiffer keeps `a b` an edge above `c 1`: one row is too little to call a single column numeric.
func (s sample) bothEndsDiffer(k, c int) bool {
	below := s.rows[k+1:]
	return c >= 2 || k == 0 && len(below) >= 3 || !slices.ContainsFunc(below, func(r row) bool {
		return slices.ContainsFunc(r.ends(), func(e string) bool { return !hasDigit(e) })
	})
}

// isTitle tells whether row k is prose that doesn't have the shape of the rows below it.
func (s sample) isTitle(k int) bool {
	r, last := &s.rows[k], &s.rows[(k+len(s.rows))/2]
	ends := r.ends()
	if s.sep != spaces {
		return len(ends) == 1 && strings.Contains(ends[0], " ") && !spansColumns(ends[0]) && len(last.ends()) > 1 && !s.recurs(k, k+1)
	}
	width := len(s.rows[len(s.rows)-1].fields)
	return len(r.fields) > max(2, width) && !r.quoted && !isNumber(ends[0]) && !isNumber(r.fields[2]) &&
		!strings.HasPrefix(r.fields[2], "{") && len(last.fields) == width && !s.recurs(k, k+1)
}

// fitsAsHeader tells a header from a title, by its width.
func (s sample) fitsAsHeader(k int) bool {
	named := len(s.rows[k].filled())
	if s.sep == spaces && k+1 < len(s.rows) {
		width := len(s.rows[k+1].fields)
		return named > 1 && (named == width || named == width-1)
	}
	return named > 1
}

// preamble returns the number of rows, such as counts, that the user's flags show to be neither data nor the names of columns.
func (s sample) preamble(d *document) (rows int) {
	columns, numbered := pickColumns(nil, d.opts.Columns)
	if d.opts.Header == headerNo || d.wantsNamedColumns() {
		return 0
	}
	skipsFirstColumn := numbered && min(columns[0], columns[1]) > 0
	if skipsFirstColumn {
		rows = s.recordStart()
	}
	for width := s.width(); rows < min(len(s.rows)-1, titleRows); rows++ {
		r := &s.rows[rows]
		narrow := len(r.fields) < width
		tooShort := numbered && narrow && len(r.fields) <= max(columns[0], columns[1]) && (len(r.fields) > 1 || skipsFirstColumn)
		counts := d.opts.Header == headerYes && (rows == 0 || rows == 1 && len(s.rows[0].fields) == 1 && narrow)
		if r.fields[0] == "" || r.wholeNumbers() == nil || !counts && !tooShort {
			break
		}
	}
	return rows
}
