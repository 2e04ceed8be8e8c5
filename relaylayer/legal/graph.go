package legal

import (
	"iter"

	"github.com/relay-overlay/relays/internal/wire"
)

// Edge is an edge of the relay graph, between the processes that own its ends.
//
// A stopped process is no vertex and ties nothing together, so each of its
// relays stands for the first active process that its chain leads to.
type Edge struct {
	From, To wire.RID
	// Implicit marks a reference in transit: From buffers it and To owns the
	// relay that it names.
	Implicit bool
	// Valid marks an edge that is also in the valid relay graph.
	Valid bool
}

// Edges yields the relay graph: an edge for each connection and each reference
// in transit, except those within one process.
//
// A deleted relay counts only while a key that was sent via it is unconfirmed.
// After that it is about to go, and leaves nothing in its place. For the same
// reason its edge is valid only while such a key is in transit in a valid parameter.
func (r Report) Edges() iter.Seq[Edge] {
	return func(yield func(Edge) bool) {
		st := r.state
		if st == nil {
			return
		}
		for _, p := range st.params {
			if e := st.unconfirmed(p.Key); p.broken == 0 && e != nil && e.bufferedIn != none {
				st.nodes[e.via].isValidVia = true
			}
		}
		edge := func(from, to int32, implicit, valid bool) bool {
			if to == none {
				return true
			}
			e := Edge{st.nodes[from].process, st.nodes[to].process, implicit, valid}
			return e.From == 0 || e.To == 0 || e.From == e.To || yield(e)
		}
		for i := range int32(len(st.nodes)) {
			n := &st.nodes[i]
			if (!n.Dead || n.isVia) && !edge(i, n.next, false, st.valid(i) && (!n.Dead || n.isValidVia)) {
				return
			}
		}
		for _, p := range st.params {
			if !edge(p.bufferedIn, st.find(p.ID), true, p.broken == 0) {
				return
			}
		}
	}
}

// orderChains numbers the forest of connections so that [state.leadsTo] takes
// constant time. Relays on a cycle, which break property 11c, become roots.
func (st *state) orderChains() {
	waiting := filled(st.count, len(st.nodes), 0)
	for i := range st.nodes {
		n := &st.nodes[i]
		if n.size = 1; n.next != none {
			waiting[n.next]++
		}
	}
	order := st.order[:0] // holders before their targets
	for i := range int32(len(st.nodes)) {
		if waiting[i] == 0 {
			order = append(order, i)
		}
	}
	for i := 0; i < len(order); i++ {
		if n := &st.nodes[order[i]]; n.next != none {
			st.nodes[n.next].size += n.size
			if waiting[n.next]--; waiting[n.next] == 0 {
				order = append(order, n.next)
			}
		}
	}
	free, total := waiting, int32(0) // free is the next number below a relay
	for i := range st.nodes {
		if n := &st.nodes[i]; n.next == none || waiting[i] > 0 {
			n.from, free[i] = total, total+1
			total += n.size
		}
	}
	for i := len(order) - 1; i >= 0; i-- {
		if n := &st.nodes[order[i]]; n.next != none {
			n.from, free[order[i]] = free[n.next], free[n.next]+1
			free[n.next] += n.size
			if n.process == 0 {
				n.process = st.nodes[n.next].process
			}
		}
	}
	st.order, st.count = order, free
}

// leadsTo reports whether b is a, or on the way from a to its sink.
func (st *state) leadsTo(a, b int32) bool {
	offset := st.nodes[a].from - st.nodes[b].from
	return offset >= 0 && offset < st.nodes[b].size
}

// A dependent is a relay that is valid only if another is. Those of one relay
// form a list.
type dependent struct {
	node, more int32
	needs      property
}

// spread settles the recursive halves of properties 4 and 11b. It finds the
// greatest fixed point, because a relay may be sent via itself.
func (st *state) spread() {
	invalid := st.order[:0]
	for i := range int32(len(st.nodes)) {
		if !st.valid(i) {
			invalid = append(invalid, i)
		}
	}
	if len(invalid) == 0 {
		return
	}
	head, list := filled(st.count, len(st.nodes), none), st.dependents[:0]
	depend := func(node, on int32, needs property) {
		if on != none && on != node {
			list = append(list, dependent{node, head[on], needs})
			head[on] = int32(len(list) - 1)
		}
	}
	for i := range int32(len(st.nodes)) {
		depend(i, st.nodes[i].next, targetValid)
	}
	for _, p := range st.pending {
		depend(p.node, p.via, viaValid)
	}
	for i := 0; i < len(invalid); i++ {
		for d := head[invalid[i]]; d != none; d = list[d].more {
			if st.valid(list[d].node) {
				invalid = append(invalid, list[d].node)
			}
			st.nodes[list[d].node].broken.add(list[d].needs)
		}
	}
	st.order, st.count, st.dependents = invalid, head, list
}
