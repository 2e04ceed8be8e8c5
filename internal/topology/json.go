package topology

import (
	"slices"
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

	innerLists, rivals, keyedRows tally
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
	key      string
	pos, end int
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
	d.noteTally(r.innerLists, "list", "skipped %s of nodes or links within a node or link")
	d.noteTally(r.rivals, "value", "skipped %s of a repeated id, source or target; the last counts")
	d.noteTally(r.keyedRows, "key", "skipped %s before a list of two ends; adjacency lists are not read from JSON")
	if d.err == nil && d.delays != nil {
		r.readDelays()
	}
}

// members steps over the next array or object, and locates an object's parts. Their order in the file then doesn't matter.
func (r *jsonReader) members() []jsonMember {
	var members []jsonMember
	for key := range r.items() {
		c, at := r.next(), r.pos
		if r.skip(); key != "" && (c == '{' || c == '[') {
			members = append(members, jsonMember{strings.ToLower(key), at, r.pos})
		}
	}
	return members
}

func isNodesKey(key string) bool { return key == "nodes" || key == "vertices" }

func isLinksKey(key string) bool {
	return key == "links" || key == "edges" || key == "arcs" || key == "connections"
}

func (m jsonMember) isList() bool { return isNodesKey(m.key) || isLinksKey(m.key) }

func withKeys(members []jsonMember, keys ...string) []jsonMember {
	return slices.DeleteFunc(slices.Clone(members), func(m jsonMember) bool { return !slices.Contains(keys, m.key) })
}

// container reads the graph at start, or looks for it inside.
func (r *jsonReader) container(start int, members []jsonMember, level int) {
	const wrappers = 4
	if r.err != nil {
		return
	}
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
	case slices.ContainsFunc(members, jsonMember.isList):
		r.lists(members)
		r.noteUnread(slices.DeleteFunc(members, jsonMember.isList))
	case len(inner) == 0 || level == wrappers:
		r.failf(start, `found no "nodes", "links" or "edges" in this object`)
	default:
		read := inner[0]
		r.noteUnread(slices.DeleteFunc(members, func(m jsonMember) bool { return m == read }))
		if r.pos = read.pos; read.key == "graphs" {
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

// noteUnread notes the members that may hold more of a graph: lists, and objects with nodes or links.
func (r *jsonReader) noteUnread(members []jsonMember) {
	var keys []string
	for _, m := range members {
		if r.pos = m.pos; r.atFilledList() || r.text[m.pos] == '{' && r.holdsLists() {
			keys = append(keys, m.key)
		}
	}
	if len(keys) > 0 {
		r.notef("skipped what is under %s", listNames(keys))
	}
}

// holdsLists steps over a value, and tells whether it has nodes or links at any depth.
func (r *jsonReader) holdsLists() (found bool) {
	if c := r.next(); c != '{' && c != '[' {
		r.skip()
		return false
	}
	for key := range r.items() {
		key = strings.ToLower(key)
		here := (isNodesKey(key) || isLinksKey(key)) && r.atFilledList()
		found = r.holdsLists() || here || found
	}
	return found
}

// readLinks reads a list of links. A second one must repeat the first, as in the files that Save writes.
func (r *jsonReader) readLinks(first, list jsonMember) {
	before := len(r.links)
	if before == 0 || r.text[first.pos:first.end] != r.text[list.pos:list.end] {
		if r.each(list.pos, r.readLink); before == 0 || len(r.links) == before {
			return
		}
		sameEnds := func(a, b jsonLink) bool { return a.source == b.source && a.target == b.target }
		if !slices.EqualFunc(r.links[:before], r.links[before:], sameEnds) {
			r.failf(list.pos, "%s is a second list of links, and differs from %s; keep one", excerpt(list.key), excerpt(first.key))
		}
		r.links = r.links[:before]
	}
	r.notef("skipped %s, which repeats %s", excerpt(list.key), excerpt(first.key))
}

func (r *jsonReader) lists(members []jsonMember) {
	var links jsonMember // the first list that has any
	for _, m := range members {
		if isNodesKey(m.key) {
			r.each(m.pos, r.readNode)
		} else if isLinksKey(m.key) {
			if len(r.links) == 0 {
				links = m
			}
			r.readLinks(links, m)
		}
	}
	if links.key == "" {
		r.notef(`found no "links" or "edges"`)
	}
	for _, m := range members {
		unread := !isNodesKey(m.key) && m.key != "graph" && r.text[m.pos] == '['
		if m.key == "hyperedges" || unread && links.key == "" {
			r.failf(m.pos, `the list %s is not read; links must be under "links" or "edges"`, excerpt(m.key))
		}
	}
}
