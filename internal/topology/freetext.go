package topology

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
)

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
	case s.share(func(r *row) bool { return !r.quoted && strings.Contains(strings.Join(r.ends(), ""), " -> ") }) == 1:
		m.cause = "an arrow seems to separate the names"
		m.remedy = "put quotes around the names" + t.layout.orEdges()
	case len(s.rows) <= 2 && len(s.rows[0].wholeNumbers()) >= manyRows:
		m.cause = "a few long rows of numbers seem to hold many edges each"
	case edges >= manyRows && len(t.graph.Names) >= 2*edges && t.alone.count == 0:
		m.cause, m.slight = "no two rows share a name", s.share(func(r *row) bool { return strings.Contains(strings.Join(r.ends(), ""), " ") }) < 1
	default:
		return nil
	}
	return m
}
