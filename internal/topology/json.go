package topology

import (
	"cmp"
	"slices"
	"strconv"
	"strings"
)

// jsonReader reads node-link JSON as networkx, d3, vis, graphology, Cytoscape and the JSON Graph Format write it.
type jsonReader struct {
	jsonScanner
	nodes []jsonNode
	links []jsonLink
	// textEnds is set once an endpoint is not a plain number, and so cannot be a position in nodes.
	textEnds bool
	bitRows  int // links that could be rows of a small adjacency matrix
}

type jsonNode struct {
	id, name string
	pos      int
}

type jsonLink struct {
	source, target string
	pos            int
}

// jsonMember locates a member of an object whose value is an array or an object.
type jsonMember struct {
	key string
	pos int
}

func readJSON(d *document) {
	r := jsonReader{jsonScanner: jsonScanner{document: d}}
	r.next()
	start := d.pos
	members := r.members()
	if end := d.pos; r.next() != 0 && strings.Contains(d.text[end:d.pos], "\n") && d.peek() == d.text[start] {
		d.notef("JSON Lines")
		for d.pos = start; r.next() != 0; {
			r.element("")
		}
	} else if d.more() {
		d.expected(d.pos, "the end of the file")
	} else if d.err == nil {
		r.container(start, members, 0)
	}
	if d.err == nil {
		r.resolve()
	}
	if d.err == nil && d.delays != nil {
		r.readDelays()
	}
}

// members steps over the next array or object, and locates an object's parts. Their order in the file then doesn't matter.
func (r *jsonReader) members() []jsonMember {
	var members []jsonMember
	for key := range r.items() {
		if c := r.next(); key != "" && (c == '{' || c == '[') {
			members = append(members, jsonMember{strings.ToLower(key), r.pos})
		}
		r.skip()
	}
	return members
}

func withKeys(members []jsonMember, keys ...string) []jsonMember {
	return slices.DeleteFunc(slices.Clone(members), func(m jsonMember) bool { return !slices.Contains(keys, m.key) })
}

// container reads the graph at start, or looks for it inside.
func (r *jsonReader) container(start int, members []jsonMember, level int) {
	const wrappers = 4
	if r.err != nil {
		return
	}
	nodes, links := withKeys(members, "nodes", "vertices"), withKeys(members, "links", "edges", "arcs", "connections")
	inner := withKeys(members, "elements", "graph", "graphs", "network", "topology")
	if len(inner) == 0 {
		inner = withKeys(members, "data")
	}
	if len(members) == 1 {
		inner = members
	}
	switch {
	case r.text[start] == '[':
		r.each(start, r.element)
	case len(nodes)+len(links) > 0:
		r.lists(members, nodes, links)
	case len(inner) == 0 || level == wrappers:
		r.failf(start, `found no "nodes", "links" or "edges" in this object`)
	default:
		if r.pos = inner[0].pos; inner[0].key == "graphs" {
			r.firstGraph()
		}
		start = r.pos
		r.container(start, r.members(), level+1)
	}
}

// firstGraph moves to the first of the graphs listed here.
func (r *jsonReader) firstGraph() {
	var others tally
	list, first := r.pos, r.pos
	for range r.items() {
		if first == list {
			first = r.pos
		} else {
			others.add(r.pos)
		}
		r.skip()
	}
	r.noteOtherGraphs(others)
	r.pos = first
}

func (r *jsonReader) each(pos int, read func(key string)) {
	r.pos = pos
	for key := range r.items() {
		read(key)
	}
}

func (r *jsonReader) lists(members, nodes, links []jsonMember) {
	for _, m := range nodes {
		r.each(m.pos, r.readNode)
	}
	for _, m := range links {
		before := len(r.links)
		if r.each(m.pos, r.readLink); before > 0 && len(r.links) > before {
			r.failf(m.pos, "%s is a second list of links; keep one", excerpt(m.key))
		}
	}
	if len(links) == 0 {
		r.notef(`found no "links" or "edges"`)
	}
	for _, m := range members {
		unread := m.key != "nodes" && m.key != "vertices" && m.key != "graph" && r.text[m.pos] == '['
		if m.key == "hyperedges" || unread && len(links) == 0 {
			r.failf(m.pos, `the list %s is not read; links must be under "links" or "edges"`, excerpt(m.key))
		}
	}
}

// resolve makes the graph. Links name nodes by id, or by position where only that fits.
func (r *jsonReader) resolve() {
	list := roster{document: r.document}
	hasIDs := slices.ContainsFunc(r.nodes, func(n jsonNode) bool { return n.id != "" })
	positions := r.endsArePositions()
	numbered := !hasIDs && (positions || len(r.links) == 0) && !r.namesAreDistinct()
	index := make([]int, len(r.nodes))
	for i, n := range r.nodes {
		id := cmp.Or(n.id, n.name)
		if numbered {
			id = strconv.Itoa(i)
		} else if id == "" {
			r.failf(n.pos, `this node has no "id"`)
			return
		}
		index[i] = list.declare(id, n.pos)
	}
	if numbered && len(r.nodes) > 0 {
		r.notef("nodes have no ids or distinct names: numbered from 0")
	}
	if positions && hasIDs && r.everyEnd(r.has) {
		positions = false
		if !r.everyEnd(r.idIsPosition) {
			r.notef("links name nodes by id, though their numbers would also fit as positions")
		}
	}
	if positions {
		r.notef("links name nodes by position, from 0")
	}
	r.graph.Edges = make([]Edge, 0, len(r.links))
	for _, l := range r.links {
		if positions {
			a, _ := smallNumber(l.source)
			b, _ := smallNumber(l.target)
			r.edge(index[a], index[b], l.pos)
		} else {
			r.edge(r.node(l.source, l.pos), r.node(l.target, l.pos), l.pos)
		}
		if !hasIDs && len(r.nodes) > 0 && len(r.graph.Names) > len(r.nodes) {
			r.failf(l.pos, "links must give nodes by name or by a position from 0 to %d, since the nodes have no ids", len(r.nodes)-1)
			return
		}
	}
	list.finish(false)
}

func (r *jsonReader) everyEnd(holds func(string) bool) bool {
	return !slices.ContainsFunc(r.links, func(l jsonLink) bool { return !holds(l.source) || !holds(l.target) })
}

func (r *jsonReader) endsArePositions() bool {
	return !r.textEnds && len(r.links) > 0 && r.everyEnd(func(end string) bool {
		n, ok := smallNumber(end)
		return ok && n < len(r.nodes)
	})
}

func (r *jsonReader) idIsPosition(end string) bool {
	n, _ := smallNumber(end)
	return r.nodes[n].id == end
}

func (r *jsonReader) namesAreDistinct() bool {
	seen := map[string]bool{"": true}
	for _, n := range r.nodes {
		if seen[n.name] {
			return false
		}
		seen[n.name] = true
	}
	return true
}
