package corrupt

import (
	"slices"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

func (e *editor) missingEntry(r *snapshot.Relay) bool {
	if len(r.In) == 0 {
		return false
	}
	i := e.rng.IntN(len(r.In))
	r.In = slices.Delete(r.In, i, i+1)
	return true
}

func (e *editor) addEntry(r *snapshot.Relay, in snapshot.Entry) {
	r.In = slices.Insert(r.In, e.rng.IntN(len(r.In)+1), in)
}

func (e *editor) forgedEntry(r *snapshot.Relay) bool {
	holder := e.anyLayer().RID
	if in := pick(e, r.In); in != nil && in.Holder != holder && e.oneIn(3) {
		in.Holder, in.Via = holder, wire.ID{}
	} else {
		e.addEntry(r, snapshot.Entry{Key: e.newKey(e.victim.RID), Holder: holder})
	}
	return true
}

// anyVia returns a relay of the victim, a foreign one or none that exists.
func (e *editor) anyVia() wire.ID {
	switch e.rng.IntN(6) {
	case 0:
		return e.anyRelay().ID
	case 1:
		return e.freeID(e.victim)
	}
	return e.ownRelay().ID
}

func (e *editor) twinEntry(r *snapshot.Relay) bool {
	in := pick(e, r.In)
	if in == nil {
		return false
	}
	twin := *in
	switch e.rng.IntN(3) {
	case 0:
		twin.Holder, twin.Via = e.anyLayer().RID, wire.ID{}
	case 1:
		twin.Holder, twin.Via = 0, e.anyVia()
	}
	if e.oneIn(2) {
		r = e.ownRelay()
	}
	e.addEntry(r, twin)
	return true
}

func (e *editor) unconfirmedEntry(r *snapshot.Relay) bool {
	if in := pick(e, r.In); in != nil && e.oneIn(3) {
		in.Holder, in.Via = 0, other(in.Via, e.anyVia)
	} else {
		e.addEntry(r, snapshot.Entry{Key: e.newKey(e.victim.RID), Via: e.anyVia()})
	}
	return true
}

func (e *editor) malformedEntry(r *snapshot.Relay) bool {
	in := snapshot.Entry{Key: e.newKey(e.victim.RID)}
	switch e.rng.IntN(3) {
	case 0:
		in.Key, in.Holder = e.keyOf(e.anyRelay()), e.anyLayer().RID
	case 1:
		in.Holder, in.Via = e.anyLayer().RID, e.anyVia()
	}
	e.addEntry(r, in)
	return true
}
