package legal

import (
	"slices"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// state is a snapshot with its indexes and what is known about it so far.
type state struct {
	layers  []layer
	nodes   []node
	entries []place
	pending []pending
	params  []param

	layerByRID, nodeByID, entryByKey table
	pendingByKey, paramByKey         map[wire.Key]int32

	// premature holds IDs that a message names before they are given out.
	premature []wire.ID
	faults    []Fault

	// Scratch memory.
	local        table
	places       []place
	order, count []int32
	dependents   []dependent
}

// A layer owns nodes[first:end].
type layer struct {
	*snapshot.Layer
	first, end int32
}

// A node is a relay.
type node struct {
	*snapshot.Relay
	broken set
	// process is the active process that it stands for in an [Edge], or ⊥.
	process wire.RID
	next    int32
	// The relays whose chain passes this one are numbered from to from+size-1.
	from, size int32
	// isVia says that a key which was sent via it is still unconfirmed.
	isVia      bool
	isValidVia bool // one of those keys is in transit in a valid parameter
}

// A place is a position in a node's In or out.Key.
type place struct{ node, i int32 }

// A pending is an unconfirmed entry (key, ⊥, via) of node.
type pending struct {
	node, via int32
	// bufferedIn is the relay on via's chain whose Buf holds the parameter.
	bufferedIn int32
	// caller is a relay whose Buf holds a message that will confirm the key.
	caller int32
	// held says that the parameter has become a relay, doomed that a probe or
	// probefail will remove the entry.
	held, doomed bool
}

// A param is a relay parameter in transit.
type param struct {
	*wire.Param
	bufferedIn int32
	broken     set
}

func (st *state) load(s *System) {
	relays, entries := 0, 0
	for i := range s.Layers {
		relays += len(s.Layers[i].Relays)
		for j := range s.Layers[i].Relays {
			entries += len(s.Layers[i].Relays[j].In)
		}
	}
	st.layers = slices.Grow(st.layers[:0], len(s.Layers))
	st.nodes = slices.Grow(st.nodes[:0], relays)
	st.entries = slices.Grow(st.entries[:0], entries)
	st.pending, st.params, st.premature, st.faults = st.pending[:0], st.params[:0], st.premature[:0], st.faults[:0]
	st.layerByRID.reset(len(s.Layers))
	st.nodeByID.reset(relays)
	st.entryByKey.reset(entries)
	if st.pendingByKey == nil {
		st.pendingByKey, st.paramByKey = map[wire.Key]int32{}, map[wire.Key]int32{}
	}
	clear(st.pendingByKey)
	clear(st.paramByKey)
	for i := range s.Layers {
		if !s.Layers[i].Down {
			st.addLayer(&s.Layers[i])
		}
	}
	for i := range st.nodes {
		st.nodes[i].next = st.find(st.nodes[i].Out)
	}
}

func (st *state) addLayer(l *snapshot.Layer) {
	first := int32(len(st.nodes))
	*st.layerSlot(l.RID) = int32(len(st.layers))
	st.layers = append(st.layers, layer{l, first, first + int32(len(l.Relays))})
	for i := range l.Relays {
		n, at := node{Relay: &l.Relays[i]}, first+int32(i)
		if !l.Stopped {
			n.process = l.RID
		}
		n.broken.require(uniqueID, n.ID.RID == l.RID && n.ID.N != 0 && n.ID.N <= l.LastN)
		if slot := st.nodeSlot(n.ID); *slot == none {
			*slot = at
		} else {
			n.broken.add(uniqueID)
			st.nodes[*slot].broken.add(uniqueID)
		}
		st.nodes = append(st.nodes, n)
		for j := range n.In {
			if slot := st.entrySlot(at, n.In[j].Key); *slot == none {
				*slot = int32(len(st.entries))
				st.entries = append(st.entries, place{at, int32(j)})
			}
		}
	}
}

func (st *state) layerSlot(rid wire.RID) *int32 {
	return st.layerByRID.slot(wire.Mix(uint64(rid)), func(i int32) bool { return st.layers[i].RID == rid })
}

func (st *state) nodeSlot(id wire.ID) *int32 {
	return st.nodeByID.slot(hashID(id), func(i int32) bool { return st.nodes[i].ID == id })
}

func (st *state) entrySlot(node int32, k wire.Key) *int32 {
	return st.entryByKey.slot(hashKey(k)+wire.Mix(uint64(node)), func(i int32) bool {
		p := st.entries[i]
		return p.node == node && st.nodes[node].In[p.i].Key == k
	})
}

// find returns the node of a relay, or none.
func (st *state) find(id wire.ID) int32 {
	if id.IsZero() {
		return none
	}
	return *st.nodeSlot(id)
}

// entry returns the triple for k in a node's In, or nil.
func (st *state) entry(node int32, k wire.Key) *snapshot.Entry {
	if i := *st.entrySlot(node, k); i != none {
		return &st.nodes[node].In[st.entries[i].i]
	}
	return nil
}

// unconfirmed returns the well-formed unconfirmed entry for k, or nil.
func (st *state) unconfirmed(k wire.Key) *pending {
	if i, ok := st.pendingByKey[k]; ok {
		return &st.pending[i]
	}
	return nil
}

// opener returns the layer whose messages have a valid header for the node
// under k, or ⊥, and the entry if it is unconfirmed.
func (st *state) opener(node int32, k wire.Key) (wire.RID, *pending) {
	e := st.entry(node, k)
	if e == nil {
		return 0, nil
	}
	if e.Via.IsZero() {
		return e.Holder, nil
	}
	if p := st.unconfirmed(k); p != nil && p.node == node {
		return st.nodes[p.via].SinkRID, p
	}
	return 0, nil
}

func (st *state) valid(node int32) bool {
	return node != none && st.nodes[node].broken&ofRelay == 0
}
