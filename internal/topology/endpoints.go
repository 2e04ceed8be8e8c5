package topology

import (
	"cmp"
	"fmt"
	"iter"
	"slices"
	"strings"
)

// columnsTried is how far to the right better endpoints are looked for.
const columnsTried = 8

// overlap compares two columns. Those of an edge list share many names, but seldom within one row.
type overlap struct {
	distinct            [2]int
	shared, loops, rows int
}

func overlapOf(rows iter.Seq[*row], columns [2]int) (o overlap) {
	seen := map[string][2]bool{}
	for r := range rows {
		if r.field(columns[0]) == "" || r.field(columns[1]) == "" {
			continue
		}
		if o.rows++; r.fields[columns[0]] == r.fields[columns[1]] {
			o.loops++
		}
		for side, column := range columns {
			if in := seen[r.fields[column]]; !in[side] {
				in[side] = true
				seen[r.fields[column]] = in
				o.distinct[side]++
			}
		}
	}
	o.shared = o.distinct[0] + o.distinct[1] - len(seen)
	return o
}

// joinsNodes tells whether the columns look like endpoints. Small weights are also names of nodes, but of few.
func (o overlap) joinsNodes() bool {
	return o.shared > 0 && 4*o.shared >= max(o.distinct[0], o.distinct[1]) && 2*o.shared >= min(o.distinct[0], o.distinct[1]) && 20*o.loops <= o.rows
}

// compare reads the whole table again only if the sample leaves the answer open.
func (t *tableReader) compare(columns [2]int) overlap {
	s := t.layout.sample
	if k := s.kind(columns[0]); k != s.kind(columns[1]) || k != kindWhole && k != kindWord {
		return overlap{}
	}
	o := overlapOf(s.all(), columns)
	if s.whole || o.shared == 0 || 2*o.distinct[1] < o.distinct[0] {
		return o
	}
	return overlapOf(t.edgeRows(), columns)
}

// isBipartite tells whether no node is in both endpoint columns.
func (t *tableReader) isBipartite() bool {
	sides := make([][2]bool, len(t.graph.Names))
	return !slices.ContainsFunc(t.graph.Edges, func(e Edge) bool {
		sides[e.From][0], sides[e.To][1] = true, true
		return sides[e.From][1] || sides[e.To][0]
	})
}

func (t *tableReader) wrongColumns(cause string, better [2]int, slight bool) *misfit {
	flag := fmt.Sprintf("--columns %d,%d", better[0]+1, better[1]+1)
	m := &misfit{pos: t.layout.sample.rows[0].pos, cause: cause, slight: slight}
	m.remedy = fmt.Sprintf("give %s if those are the endpoints, or else --columns %d,%d", flag, t.layout.columns[0]+1, t.layout.columns[1]+1)
	if slight {
		m.cause += " (" + flag + " takes other endpoints)"
	}
	return m
}

// findMeasures spots an endpoint column of fractions or times.
func (t *tableReader) findMeasures() *misfit {
	s, columns := t.layout.sample, t.layout.columns
	used, _ := s.usedColumns()
	names := slices.DeleteFunc(slices.Clone(used), func(c int) bool { return s.kind(c) == kindMeasure })
	wrong := slices.IndexFunc(columns[:], func(c int) bool { return !slices.Contains(names, c) })
	if wrong < 0 || len(names) == 0 || len(s.rows) < 2 || t.layout.wholeFloats || !t.isBipartite() {
		return nil
	}
	cause := fmt.Sprintf("column %d holds fractions or times, and no names", columns[wrong]+1)
	if len(names) > 1 {
		return t.wrongColumns(cause, [2]int(names), false)
	}
	return &misfit{pos: s.rows[0].pos, cause: cause, remedy: "give a list of edges" + t.layout.orEdges()}
}

// findOtherEndpoints spots a first or second column that is something else: a record type, a row's number, a time or a relation.
func (t *tableReader) findOtherEndpoints() *misfit {
	s, a, b := t.layout.sample, t.layout.columns[0], t.layout.columns[1]
	edges, later := t.graph.Edges, [2]int{b, b + 1}
	switch start := s.recordStart(); {
	case b != a+1:
		return nil
	case start > 0 && edgeType.MatchString(s.rows[start].field(a)),
		mostly(edges, 1, func(e Edge) bool { return e.From == edges[0].From }):
		return t.constantColumn(start, later)
	case t.numbersRows():
		return t.numberingColumn(later)
	case !t.isBipartite():
		return nil
	}
	if o := t.compare(later); o.joinsNodes() {
		// A few numbers may overlap by chance.
		isUnixTime := isWhole(s.rows[0].field(a)) && len(s.rows[0].field(a)) >= 10
		slight := s.kind(b) == kindWhole && (o.distinct[1] <= manyRows || o.loops > 0) && !isUnixTime
		return t.wrongColumns(fmt.Sprintf("column %d shares no name with column %d, but the next does", a+1, b+1), later, slight)
	}
	if outer := [2]int{a, b + 1}; s.kind(b) == kindWord && t.compare(outer).joinsNodes() {
		return t.wrongColumns(fmt.Sprintf("column %d shares no name with column %d, but does with the next", a+1, b+1), outer, s.kind(a) == kindWhole && len(edges) < manyRows)
	}
	return t.findAliasColumn()
}

// findAliasColumn spots a second column that only names the first again, as an airline's number does in OpenFlights' routes.
func (t *tableReader) findAliasColumn() *misfit {
	s, columns := t.layout.sample, t.layout.columns
	aliases := map[string]string{}
	for r := range s.all() {
		name, alias := r.field(columns[0]), r.field(columns[1])
		if cmp.Or(aliases[name], alias) != alias {
			return nil
		}
		aliases[name] = alias
	}
	for c := columns[1] + 1; c < min(s.width(), columnsTried) && 2*len(aliases) <= len(s.rows); c++ {
		for _, pair := range [][2]int{{c, c + 1}, {c, c + 2}} {
			if o := overlapOf(s.all(), pair); o.joinsNodes() && o.shared > manyRows && s.kind(c) == kindWord {
				return t.wrongColumns(fmt.Sprintf("column %d only follows from column %d", columns[1]+1, columns[0]+1), pair, false)
			}
		}
	}
	return nil
}

// constantColumn tells "e 1 2" from a weighted star, which lists each of its leaves once.
func (t *tableReader) constantColumn(start int, later [2]int) *misfit {
	s := t.layout.sample
	s.rows = s.rows[start:]
	value, leaves := s.rows[0].field(later[0]-1), s.kind(later[0])
	if leaves != s.kind(later[1]) || leaves != kindWhole && leaves != kindWord {
		return nil
	}
	isType := edgeType.MatchString(value) || leaves == kindWhole && recordType.MatchString(value)
	o := overlapOf(s.all(), later)
	if !isType && o.distinct[0] < o.rows {
		o = t.compare(later)
	}
	if !isType && !o.joinsNodes() {
		return nil
	}
	m := t.wrongColumns("the first column is always "+excerpt(value), later, !isType && leaves == kindWhole && o.distinct[0] == o.rows)
	m.pos = s.rows[0].pos
	return m
}

// numbersRows tells whether the first endpoint counts up from 0 or 1.
func (t *tableReader) numbersRows() bool {
	first := t.number(t.graph.Edges[0].From)
	for i, e := range t.graph.Edges {
		if n, ok := smallNumber(t.graph.Names[e.From]); !ok || n != first+i || first > 1 {
			return false
		}
	}
	return len(t.graph.Edges) > 2
}

// numberingColumn tells rows that are numbered from a path, a ring or a tree, in which each node has one edge of its own.
func (t *tableReader) numberingColumn(later [2]int) *misfit {
	const cause = "the first column seems to number the rows"
	s, edges := t.layout.sample, t.graph.Edges
	for c := min(s.width(), columnsTried) - 2; c >= t.layout.columns[1]; c-- { // Further numbers may stand before the endpoints.
		if pair := [2]int{c, c + 1}; s.width() > 3 && s.kind(c) == kindWhole && overlapOf(s.all(), pair).joinsNodes() {
			later = pair
		}
	}
	wide := s.kind(later[1]) != kindMissing
	if o := overlapOf(s.all(), later); isPath(edges) && s.kind(later[0]) == kindWhole && (!o.joinsNodes() || 10*(o.shared+1) < 9*o.rows) {
		return nil // Weights would not name nearly every node.
	}
	// In a tree, each parent comes before its child. So does an endpoint by which numbered edges are sorted.
	if mostly(edges[1:], 1, func(e Edge) bool { return e.To < e.From }) && s.kind(later[0]) == kindWhole &&
		!s.ascends(later[0]) && !s.ascends(later[1]) && later[0] == t.layout.columns[1] && len(edges) >= manyRows {
		return t.wrongColumns(cause, later, true)
	}
	_, parts := t.graph.Components()
	loops := slices.ContainsFunc(edges[1:], func(e Edge) bool { return e.From == e.To }) // A root may be its own parent.
	labelled := parts == len(edges) && s.kind(later[0]) == kindWord
	switch o := t.compare(later); {
	case o.joinsNodes():
		return t.wrongColumns(cause, later, parts == 1 && !loops && len(edges) < 2*manyRows && s.kind(later[0]) == kindWhole)
	case o.shared > 0 && o.loops == 0 && loops, wide && len(edges) >= manyRows && 2*parts > len(edges), labelled && o.rows > 0:
		return t.wrongColumns(cause, later, false)
	case labelled:
		return &misfit{pos: s.rows[0].pos, cause: cause, remedy: "give a list of edges" + t.layout.orEdges(), firm: true}
	case o.rows > 0:
		return t.wrongColumns(cause, later, true)
	}
	return nil
}

// number returns 0 for a node whose name is no number.
func (t *tableReader) number(node int) int {
	n, _ := smallNumber(t.graph.Names[node])
	return n
}

func (s sample) ascends(column int) bool {
	return slices.IsSortedFunc(s.rows, func(a, b row) int {
		x, y := a.field(column), b.field(column)
		return cmp.Or(len(x)-len(y), strings.Compare(x, y))
	})
}

func isPath(edges []Edge) bool {
	for i := 1; i < len(edges); i++ {
		if edges[i-1].To != edges[i].From && edges[i].To != edges[i-1].From {
			return false
		}
	}
	return true
}

// recordStart returns the number of rows above those that all start with one type of record, such as "e".
func (s sample) recordStart() int {
	if len(s.rows) == 0 {
		return 0
	}
	last := s.rows[len(s.rows)-1].fields[0]
	start := slices.IndexFunc(s.rows, func(r row) bool { return r.fields[0] == last })
	if start > titleRows || len(s.rows)-start < 2 || !edgeType.MatchString(last) || len(last) == 1 && !isWhole(s.rows[start].field(1)) ||
		slices.ContainsFunc(s.rows[start:], func(r row) bool { return r.fields[0] != last || len(r.fields) < 3 }) ||
		slices.ContainsFunc(s.rows, func(r row) bool { return strings.EqualFold(r.field(1), last) }) {
		return 0
	}
	return start
}
