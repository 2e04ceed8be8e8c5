package topology

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// listHead matches a node that something other than a comma sets off from its first neighbour.
var listHead = regexp.MustCompile(`^(?:(.+?)(?::\s+|:$|\t)|(\d+)(?: +|:))(.*)$`)

// hasListHeads spots rows such as "1: 2, 3", split at commas.
func (s sample) hasListHeads() bool {
	return s.share(func(r *row) bool { return len(r.fields) > 1 }) > 0 && s.share(func(r *row) bool {
		return !r.quoted && (listHead.MatchString(r.fields[0]) || len(r.fields) == 1 && !strings.Contains(r.fields[0], " "))
	}) == 1
}

// readAdjacencyList reads rows of a node and then its neighbours.
func readAdjacencyList(d *document) {
	if d.delays != nil {
		d.refuseDelays("an adjacency list holds only names")
	}
	s := rowScanner{document: d, sep: chooseSeparator(d).sep}
	headed := d.opts.Separator == "" && takeSample(d, ",").hasListHeads()
	if headed {
		s.sep = ","
	}
	d.notef("separated by %s", describeSeparator(s.sep))
	for r := (row{}); s.next(&r); {
		if headed {
			if m := listHead.FindStringSubmatch(r.fields[0]); m != nil {
				r.fields = slices.Replace(r.fields, 0, 1, m[1]+m[2], trimField(m[3]))
			}
		}
		from := d.node(strings.TrimSuffix(r.fields[0], ":"), r.pos)
		for i, name := range r.fields[1:] {
			if name != "" && (i > 0 || r.quoted || name != ":" && !isArrow(name)) {
				d.edge(from, d.node(name, r.pos), r.pos)
			}
		}
	}
	d.noteSkipped(s.skippedText)
}

// findNeighbourLists spots an adjacency list.
func (t *tableReader) findNeighbourLists() *misfit {
	s := t.layout.sample
	m := &misfit{
		pos: s.rows[0].pos, cause: "this looks like an adjacency list",
		remedy: "give --format adjlist if each row lists a node's neighbours, or else --columns 1,2",
	}
	if _, widths := s.usedColumns(); len(widths) > 2 && s.share(func(r *row) bool { return isWhole(r.fields[len(r.fields)-1]) }) == 1 {
		m.cause = fmt.Sprintf("rows have from %d to %d fields", widths[0], widths[len(widths)-1])
		return m
	}
	if m.firm = s.share(func(r *row) bool { return !r.quoted && (endsInOneColon(r.fields[0]) || r.field(1) == ":") }) == 1; m.firm {
		return m
	}
	// The further neighbours are those that a list of edges would ignore.
	var further, known, mutual, unseen, longest int
	shortest := maxColumns
	lists := t.neighbourLists()
	for node, list := range lists {
		shortest, longest = min(shortest, len(list)), max(longest, len(list))
		for _, name := range list[min(1, len(list)):] {
			if further++; lists[name] != nil || t.has(name) {
				known++
			}
			if slices.Contains(lists[name], node) {
				mutual++
			} else if !s.whole && lists[name] == nil && t.has(name) {
				unseen++
			}
		}
	}
	switch {
	case further < 2:
		return nil
	case longest == 2 && shortest > 0 && t.isBipartite() && overlapOf(s.all(), [2]int{1, 2}).distinct[0] < len(lists):
		return nil // The second column has a star's centre, or a relation.
	case s.kind(0) == kindWord && s.kind(1) == kindWord && 3*known >= further,
		mutual+unseen == further && mutual > 2,
		known == further && (t.alone.count > 0 || shortest < longest && (longest > 2 || len(lists) < manyRows)):
		return m
	case known == further && (longest > 2 || shortest < longest):
		m.slight = true // The further columns may be small weights.
		return m
	}
	return nil
}

// endsInOneColon leaves out IPv6 addresses such as fe80::.
func endsInOneColon(name string) bool {
	return strings.HasSuffix(name, ":") && !strings.HasSuffix(name, "::")
}

// neighbourLists reads the sample as an adjacency list. It returns nil if a node has two rows, or a row has a name twice.
func (t *tableReader) neighbourLists() map[string][]string {
	lists, headed := map[string][]string{}, takeSample(&document{text: t.text}, ",").hasListHeads()
	for _, r := range t.layout.sample.rows {
		list := slices.DeleteFunc(r.values(), isArrow)
		if headed {
			list = strings.FieldsFunc(strings.Join(list, ","), func(c rune) bool { return strings.ContainsRune(",: ", c) })
		}
		if len(list) == 0 || lists[list[0]] != nil || len(slices.Compact(slices.Sorted(slices.Values(list)))) < len(list) {
			return nil
		}
		lists[list[0]] = list[1:]
	}
	return lists
}

// findMETIS spots a row of counts, and then the neighbours of each node without the node itself.
func (t *tableReader) findMETIS() *misfit {
	s := t.layout.sample
	top := &s.rows[0]
	if len(top.fields) < 2 || len(top.fields) > 4 || s.share(func(r *row) bool { return isWhole(strings.Join(r.fields, "")) }) < 1 {
		return nil
	}
	number := func(i int) int { n, _ := strconv.Atoi(top.field(i)); return n }
	nodes, edges, flags := number(0), number(1), number(2)
	if rows := len(t.graph.Edges) + t.alone.count - 1; rows > nodes || 2*rows < nodes || rows < 3 {
		return nil
	}
	// The digits of the flags say whether there are sizes of nodes, weights of nodes and weights of edges.
	want := nodes*(flags/100%10+flags/10%10*max(1, number(3))) + 2*edges*(1+flags%10)
	if t.fields-len(top.fields) != want {
		return nil
	}
	for i, r := range s.rows[1:] { // A list of n edges has the same totals as a ring.
		if flags == 0 && (slices.Contains(r.fields, "0") || nodes == edges && slices.Contains(r.fields, strconv.Itoa(i+1))) {
			return nil
		}
	}
	return t.unreadFormat("a METIS file")
}

// findMultilineLists spots NetworkX's multiline adjacency list: a node and its degree, and then a row for each neighbour.
func (t *tableReader) findMultilineLists() *misfit {
	s, next, nodes := t.layout.sample, 0, 0
	for i := range s.rows {
		degree, isHead := smallNumber(s.rows[i].field(1))
		if isHead = isHead && len(s.rows[i].fields) == 2; isHead != (i == next) {
			return nil
		} else if isHead {
			next, nodes = i+1+degree, nodes+1
		}
	}
	if nodes < 3 || len(s.rows)-nodes < max(3, nodes/2) || s.whole && next != len(s.rows) {
		return nil
	}
	return t.unreadFormat("a multiline adjacency list")
}

func (t *tableReader) unreadFormat(name string) *misfit {
	return &misfit{
		pos: t.layout.sample.rows[0].pos, cause: "this looks like " + name + ", which is not read",
		remedy: "convert it to a list of edges" + t.layout.orEdges(),
	}
}
