// Package damage works out what a crash or a lost lease has destroyed, so that a
// judge excuses that and nothing else.
//
// A relay is intact if its chain reaches a live sink, and no hop of it is bound
// to close. A hop is bound to close if none of its keys opens the next relay, or
// if those that do are unconfirmed and were sent over a relay that is not intact.
package damage

import (
	"iter"
	"slices"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// Graph is the relays of all layers at one instant. It reads their snapshots,
// which must not change while it is used.
type Graph struct {
	layers  []snapshot.Layer
	relays  map[wire.ID]*relay
	entries map[wire.Key]entry
}

type relay struct {
	*snapshot.Relay
	active bool // whether its process has not stopped
	intact bool
}

type entry struct {
	*snapshot.Entry
	opens wire.ID
}

// NewGraph finds the intact relays. Those that are excluded count as not intact.
func NewGraph(layers []snapshot.Layer, excluded map[wire.ID]bool) *Graph {
	g := &Graph{layers: layers, relays: map[wire.ID]*relay{}, entries: map[wire.Key]entry{}}
	for l, r := range g.all {
		g.relays[r.ID] = &relay{Relay: r, active: !l.Stopped, intact: !excluded[r.ID]}
		for i := range r.In {
			g.entries[r.In[i].Key] = entry{&r.In[i], r.ID}
		}
	}
	for changed := true; changed; {
		changed = false
		for _, r := range g.relays {
			if r.intact && !g.hopHolds(r.Relay) {
				r.intact, changed = false, true
			}
		}
	}
	return g
}

// all yields each relay of each layer that is up.
func (g *Graph) all(yield func(*snapshot.Layer, *snapshot.Relay) bool) {
	for i := range g.layers {
		l := &g.layers[i]
		for j := range l.Relays {
			if !l.Down && !yield(l, &l.Relays[j]) {
				return
			}
		}
	}
}

func (g *Graph) intact(id wire.ID) bool { return g.relays[id] != nil && g.relays[id].intact }

func (g *Graph) hopHolds(r *snapshot.Relay) bool {
	if r.Out.IsZero() {
		return !r.Dead
	}
	return slices.ContainsFunc(r.Keys, func(k snapshot.OutKey) bool { return g.opens(k.Key, r.Out) })
}

// opens reports whether a key opens an intact relay, and will go on doing so.
func (g *Graph) opens(key wire.Key, id wire.ID) bool {
	e, found := g.entries[key]
	return found && e.opens == id && g.intact(id) && (e.Via.IsZero() || g.intact(e.Via))
}

// chain yields the relay with the given ID and those that it leads to, as far as they exist.
func (g *Graph) chain(id wire.ID) iter.Seq[*relay] {
	return func(yield func(*relay) bool) {
		// A corruption can make a cycle.
		for r, left := g.relays[id], len(g.relays); r != nil && left > 0 && yield(r); left-- {
			r = g.relays[r.Out]
		}
	}
}

// process returns the first active process on a chain, or 0. A stopped one ties nothing together.
func (g *Graph) process(id wire.ID) wire.RID {
	for r := range g.chain(id) {
		if r.active {
			return r.ID.RID
		}
	}
	return 0
}

// Links yields the pairs of processes that an intact relay joins, or a reference
// that is certain to become one.
func (g *Graph) Links(yield func(from, to wire.RID) bool) {
	link := func(from, to wire.RID) bool { return from == 0 || to == 0 || yield(from, to) }
	for l, r := range g.all {
		if !g.intact(r.ID) || r.Out.IsZero() {
			continue
		}
		if !r.Dead && !l.Stopped && !link(l.RID, g.process(r.Out)) {
			return
		}
		for p := range inTransit(r) {
			if g.opens(p.Key, p.ID) && !link(r.SinkRID, g.process(p.ID)) {
				return
			}
		}
	}
}

// inTransit yields the references in r's Buf that the next hop has yet to take.
func inTransit(r *snapshot.Relay) iter.Seq[wire.Param] {
	return func(yield func(wire.Param) bool) {
		for i := range r.Buf {
			if m := &r.Buf[i]; m.Verdict == 0 || m.Verdict == wire.Rejected {
				for _, p := range m.Params {
					if !yield(p) {
						return
					}
				}
			}
		}
	}
}

// DeadEnds yields each process with a relay whose chain ends at a relay that is
// gone, together with the layer that had that relay. Deleted relays count while they drain.
func (g *Graph) DeadEnds(yield func(from, to wire.RID) bool) {
	for l, r := range g.all {
		var end wire.ID
		for hop := range g.chain(r.ID) {
			end = hop.Out
		}
		if !end.IsZero() && !yield(l.RID, end.RID) {
			return
		}
	}
}
