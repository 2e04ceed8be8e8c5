package topology

import (
	"cmp"
	"slices"
	"strconv"
)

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
	list.noteDeclarations()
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
