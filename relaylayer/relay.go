package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// relay holds the paper's variables, and then the layer's bookkeeping.
type relay struct {
	id    wire.ID
	out   wire.ID   // out.ID
	keys  []*outKey // out.Key; messages bear the first
	reach wire.Reach
	in    []*entry
	buf   buffer
	dead  bool
	vouch snapshot.Vouch

	removed, touched, changeQueued bool
	// closing says that one of its entries may be closing.
	closing bool
	// carried holds the entries (key, ⊥, this relay): those whose keys were sent
	// through this relay and are not yet confirmed.
	carried      []*entry
	flow         *flow
	layer        *Layer
	older, newer *relay
	mergedInto   *relay
	firstEntry   *entry // room for one, until that is used
}

// outKey is a member of out.Key.
type outKey struct {
	key   wire.Key
	owner *relay // nil once dropped
	seal  uint64
	sent  uint64 // the number of the last ordered message
	probe *slot  // a probe without controlKeys that is not acknowledged
}

// entry is a triple of the paper's In: a key that opens the relay, with either its
// holder or, until it is confirmed, the relay through which it was sent.
type entry struct {
	key    wire.Key
	holder RID
	via    *relay
	owner  *relay // nil once removed
	seal   uint64
	done   uint64 // the number of the last ordered message
	ping   *slot  // the last ping, while it is not acknowledged
	parked buffer // in order of number

	inAt, carriedAt int32
	// arrivals counts the references that came under the key and are not yet confirmed.
	arrivals int32
	// closing says that the entry was cut off, and stays only until arrivals is 0.
	closing bool
	// grace counts the Timeouts that the holder of a first link still has to make its
	// relay.
	grace int8
	// pingDue says that the holder is owed a ping.
	pingDue bool
	// inReady says that the entry is in its relay's flow.ready queue.
	inReady bool
}

func (r *relay) sink() bool { return r.out.IsZero() }

func (e *entry) confirmed() bool { return e.holder != 0 && e.via == nil }

// newSink and newHop put a relay into one allocation with what it is about to need.
type (
	newSink struct {
		relay
		entry entry
		in    [1]*entry
	}
	newHop struct {
		relay
		key  outKey
		keys [1]*outKey
		refs [1]Ref // for the message that has brought it
	}
)

// addRelay makes an empty record the newest relay, with number n.
func (l *Layer) addRelay(r *relay, n uint64, out wire.ID, reach wire.Reach) *relay {
	r.id, r.out, r.reach, r.layer, r.older = wire.ID{RID: l.rid, N: n}, out, reach, l, l.newest
	if l.newest == nil {
		l.oldest = r
	} else {
		l.newest.newer = r
	}
	l.newest = r
	l.lastN = max(l.lastN, n)
	l.index.relays.Set(n, r)
	l.quota.count(out.RID, 1)
	l.observe(observe.Event{Kind: observe.Create}, r)
	return r
}

// unlist takes r out of the layer without telling anyone.
func (l *Layer) unlist(r *relay) {
	if r.older == nil {
		l.oldest = r.newer
	} else {
		r.older.newer = r.newer
	}
	if r.newer == nil {
		l.newest = r.older
	} else {
		r.newer.older = r.older
	}
	r.older, r.newer, r.flow = nil, nil, nil
	r.removed = true
	l.index.relays.Delete(r.id.N)
	l.quota.count(r.out.RID, -1)
}

// remove is the paper's "completely remove".
func (l *Layer) remove(r *relay) {
	for len(r.keys) > 0 {
		l.closeKey(r.keys[len(r.keys)-1])
	}
	l.observe(observe.Event{Kind: observe.Remove}, r)
	l.unlist(r)
}

func (l *Layer) dropKey(k *outKey) {
	r := k.owner
	for i, other := range slices.Backward(r.keys) {
		if other == k {
			r.keys = slices.Delete(r.keys, i, i+1)
			break
		}
	}
	k.owner = nil
	if l.index.keys.Get(k.key) == k {
		l.index.keys.Delete(k.key)
	}
}

func (l *Layer) addEntry(r *relay, key wire.Key, holder RID, via *relay) *entry {
	e := r.firstEntry
	if r.firstEntry = nil; e == nil {
		e = new(entry)
	}
	*e = entry{key: key, holder: holder, via: via, owner: r, inAt: int32(len(r.in))}
	r.in = append(r.in, e)
	l.index.entries.Set(key, e)
	if via != nil {
		via.carry(e)
		l.busy = true
	}
	l.changed(r)
	return e
}

func (r *relay) carry(e *entry) {
	e.via, e.carriedAt = r, int32(len(r.carried))
	r.carried = append(r.carried, e)
}

// clearVia ends e's tie to the relay that carried its key.
func (l *Layer) clearVia(e *entry) {
	via := e.via
	if via == nil {
		return
	}
	e.via = nil
	if via.carries(e) {
		via.carried[len(via.carried)-1].carriedAt = e.carriedAt
		via.carried = swapOut(via.carried, e.carriedAt)
	}
	l.touch(via)
}

func (r *relay) carries(e *entry) bool {
	return int(e.carriedAt) < len(r.carried) && r.carried[e.carriedAt] == e
}

func (l *Layer) removeEntry(e *entry) {
	r := e.owner
	r.in[len(r.in)-1].inAt = e.inAt
	r.in = swapOut(r.in, e.inAt)
	e.owner = nil
	if l.index.entries.Get(e.key) == e {
		l.index.entries.Delete(e.key)
	}
	l.clearVia(e)
	l.refuseParked(e, r)
	l.changed(r)
	l.touch(r)
}

// swapOut removes s[i] in constant time by moving the last element there.
func swapOut(s []*entry, i int32) []*entry {
	last := len(s) - 1
	s[i], s[last] = s[last], nil
	return s[:last]
}
