package topology

import (
	"fmt"
	"regexp"
	"slices"
)

// maxSections is the most changes of width that make sections. A table with more has optional fields.
const maxSections = 12

const orOneTable = "name the file's format with --format, keep only its edges"

// widthRun is a run of edges whose rows have equally many numbers after their endpoints.
type widthRun struct{ pos, firstEdge, numbers int }

// numbersAfter leaves out words, since a free text has a different length in each row.
// It runs for every row, and so looks only at the ends of a field.
func (l *layout) numbersAfter(r *row) (count int) {
	for _, f := range r.fields[min(len(r.fields), max(l.columns[0], l.columns[1])+1):] {
		if f == "" || !isDigit(f[len(f)-1]) || !isDigit(f[0]) && !isNumber(f) {
			break
		}
		count++
	}
	return count
}

// trackSections is called for a row before its edge is added.
func (t *tableReader) trackSections(r *row) {
	if n := len(t.sections); n <= maxSections {
		if numbers := t.layout.numbersAfter(r); n == 0 || t.sections[n-1].numbers != numbers {
			t.sections = append(t.sections, widthRun{r.pos, len(t.graph.Edges), numbers})
		}
	}
}

func (t *tableReader) kinds(edge int) [2]valueKind {
	e := t.graph.Edges[edge]
	return [2]valueKind{kindOf(t.graph.Names[e.From]), kindOf(t.graph.Names[e.To])}
}

// findWidthSections spots long runs of rows with different widths. One more number may be an optional weight.
func (t *tableReader) findWidthSections() (m *misfit) {
	const shortest = 3
	if len(t.sections) > maxSections || t.layout.header != nil {
		return nil
	}
	var above *widthRun
	ends := append(slices.Clone(t.sections[1:]), widthRun{firstEdge: len(t.graph.Edges)})
	for i, s := range t.sections {
		if ends[i].firstEdge-s.firstEdge < shortest {
			continue
		}
		if above != nil && above.numbers != s.numbers && (m == nil || m.slight) {
			m = &misfit{
				pos: s.pos, remedy: orOneTable + t.layout.orEdges(),
				cause:  fmt.Sprintf("a section starts that has %s after the endpoints, where the one above has %d", plural(s.numbers, "number"), above.numbers),
				slight: max(s.numbers-above.numbers, above.numbers-s.numbers) == 1 && t.kinds(s.firstEdge) == t.kinds(above.firstEdge),
			}
		}
		above = &s
	}
	return m
}

// findNodeSection spots rows that each describe a node, by a label or by coordinates, before or after the edges.
func (t *tableReader) findNodeSection() (m *misfit) {
	// The first row may hold counts.
	for _, try := range []struct{ start, step int }{{1, 1}, {0, 1}, {len(t.graph.Edges) - 1, -1}} {
		if found := t.nodeSection(try.start, try.step); found != nil && (m == nil || m.slight || found.pos < m.pos && !found.slight) {
			m = found
		}
	}
	return m
}

// nodeSection takes the rows from start on for nodes, until a name recurs in the first column. The other rows must join only those.
func (t *tableReader) nodeSection(start, step int) *misfit {
	edges, declared, end := t.graph.Edges, make([]bool, len(t.graph.Names)), start
	for ; end >= 0 && end < len(edges) && !declared[edges[end].From]; end += step {
		declared[edges[end].From] = true
	}
	if end < 0 || end >= len(edges) {
		return nil
	}
	nodes, links, order := edges[end+1:], edges[:end+1], "edges to one of nodes"
	if step > 0 {
		nodes, links, order = edges[start:end], edges[end:], "nodes to one of edges"
	}
	if len(nodes) < 3 || 4*len(links) < len(nodes) || !mostly(links, 0.9, func(e Edge) bool { return declared[e.From] && declared[e.To] }) {
		return nil
	}
	values, undeclared := map[int]bool{}, 0 // in the second column of the nodes
	for _, e := range nodes {
		if !values[e.To] && !declared[e.To] {
			undeclared++
		}
		values[e.To] = true
	}
	counts := t.layout.sample.rows[0].wholeNumbers()
	var (
		// A first row counts the nodes.
		counted = start == 1 && len(counts) > 1 && counts[0] == len(nodes) && (counts[1] == len(links) || len(counts) < t.layout.sample.width())
		// The second column has many values that are no nodes.
		varied = undeclared >= 3 && 3*undeclared >= len(nodes) && len(links) > 1
		// That column changes its kind where the sections meet.
		unlike = t.kinds(end - step)[1] != t.kinds(end)[1] && undeclared > 0
		// Too many rows start with a new name for chance.
		long = len(nodes) >= 2*manyRows && len(values) >= manyRows && !isPath(nodes[:len(nodes)-1])
	)
	// A node without coordinates would have a label. Asking the sections first saves reading the rows again.
	hasNumbers := len(t.sections) > 1 || t.sections[0].numbers > 0
	if !counted && !varied && !unlike && (!long || !hasNumbers) {
		return nil
	}
	// If the rows of both sections look alike, each switch may just have one host.
	node, link := t.rowOf(end-step), t.rowOf(end)
	numbers := t.layout.numbersAfter(&node)
	if numbers == 0 && !counted && !varied && !unlike {
		return nil
	}
	wider := numbers != t.layout.numbersAfter(&link)
	// Coordinates seldom count up, as the numbers of hosts do.
	offset := func(e Edge) int { return t.number(e.To) - t.number(e.From) }
	inTurn := t.kinds(end - step)[1] == kindWhole && mostly(nodes, 0.75, func(e Edge) bool { return offset(e) == offset(nodes[0]) })
	sure := counted || long && wider && undeclared == 0 || unlike && (numbers > 0 || varied && step > 0) ||
		varied && (wider || numbers > 0 && t.kinds(end)[1] != kindWord && !inTurn)
	return &misfit{
		pos: max(node.pos, link.pos), cause: "the table seems to change from a section of " + order,
		remedy: orOneTable + t.layout.orEdges(), slight: !sure || t.layout.named, firm: unlike && varied && len(values) == undeclared,
	}
}

// mostly tells whether at least the given share of the edges fit.
func mostly(edges []Edge, share float64, fits func(Edge) bool) bool {
	spare := int((1 - share) * float64(len(edges)))
	return !slices.ContainsFunc(edges, func(e Edge) bool {
		if !fits(e) {
			spare--
		}
		return spare < 0
	})
}

// maxRecordTypes keeps a table of one-letter names, of which Chinese has thousands, from being searched for each.
const maxRecordTypes = 26

var (
	edgeType   = regexp.MustCompile(`(?i)^(e|edge|link|arc|add_?(edge|link)?|connect|duplex-link)$`)
	recordType = regexp.MustCompile(`(?i)^(\pL|node|vertex)$`)
)

// findRecordTypes spots rows that start with what they hold, as "v 1" and "e 1 2" do.
func (t *tableReader) findRecordTypes() *misfit {
	var types []string
	for _, e := range t.graph.Edges {
		if name := t.graph.Names[e.From]; !slices.Contains(types, name) {
			if types = append(types, name); len(types) > maxRecordTypes || !edgeType.MatchString(name) && !recordType.MatchString(name) {
				return nil
			}
		}
	}
	s, last := t.layout.sample, t.rowOf(len(t.graph.Edges)-1)
	if len(types) < 2 || len(last.fields) < 3 || !slices.ContainsFunc(types, edgeType.MatchString) || !t.isBipartite() ||
		len(last.fields[0]) == 1 && !isWhole(last.fields[1]) || len(t.graph.Edges) <= len(types) || s.recordStart() > 0 && edgeType.MatchString(last.fields[0]) && s.whole {
		return nil
	}
	return &misfit{
		pos: s.rows[0].pos, cause: "the rows start with the record types " + listNames(types),
		remedy: "name the file's format with --format, keep only its edges and give --columns 2,3" + t.layout.orEdges(),
	}
}
