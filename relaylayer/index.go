package relaylayer

import (
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/smallmap"
	"github.com/relay-overlay/relays/internal/wire"
)

// index finds records without a scan. It is state like any other and may be
// corrupted, so each look-up checks what it finds, and Timeout repairs the rest.
type index struct {
	relays  smallmap.Map[uint64, relay]
	keys    smallmap.Map[wire.Key, outKey]
	entries smallmap.Map[wire.Key, entry]
}

func (x *index) relay(id wire.ID) *relay {
	if r := x.relays.Get(id.N); r != nil && r.id == id && !r.removed {
		return r
	}
	return nil
}

func (x *index) key(key wire.Key) *outKey {
	if k := x.keys.Get(key); k != nil && k.key == key && k.owner != nil {
		return k
	}
	return nil
}

func (x *index) entry(key wire.Key) *entry {
	if e := x.entries.Get(key); e != nil && e.key == key && e.owner != nil {
		return e
	}
	return nil
}

// misindexed reports whether anything derived from r's record disagrees with it. If a
// key's look-up finds another record with the same key, that is a fault of the records
// and not of the index.
func (l *Layer) misindexed(r *relay) bool {
	if l.index.relay(r.id) != r {
		return true
	}
	for _, k := range r.keys {
		if l.index.key(k.key) == nil {
			return true
		}
	}
	for _, e := range r.in {
		if l.index.entry(e.key) == nil || e.via != nil && !e.via.carries(e) {
			return true
		}
	}
	for _, e := range r.carried {
		if e.owner == nil || e.via != r {
			return true
		}
	}
	var have flow
	if r.flow != nil {
		have = *r.flow
	}
	own, passed := r.loads()
	return own != have.own || passed != have.passed
}

func (r *relay) loads() (own, passed load) {
	var f flow
	for s := range r.buf.all() {
		if s.ordered() {
			f.charge(s, 1)
		}
	}
	return f.own, f.passed
}

// checkIndex rebuilds the index and counters if they disagree with the records.
func (l *Layer) checkIndex() {
	var relays, keys, entries int
	wrong := false
	for r := l.oldest; r != nil; r = r.newer {
		relays, keys, entries = relays+1, keys+len(r.keys), entries+len(r.in)
		if l.misindexed(r) {
			l.repair(observe.FixIndex, r, wire.Key{})
			wrong = true
		}
	}
	if wrong || l.index.relays.Len() > relays || l.index.keys.Len() > keys || l.index.entries.Len() > entries {
		l.reindex()
	}
	if l.quota != nil {
		clear(l.quota.used)
		for r := l.oldest; r != nil; r = r.newer {
			l.quota.count(r.out.RID, 1)
		}
	}
}

// reindex rebuilds the index. Of two records with the same key, it keeps the one that
// the old index led to, since that one has been in use.
func (l *Layer) reindex() {
	x := &l.index
	x.relays = smallmap.Map[uint64, relay]{}
	x.keys.DeleteFunc(func(key wire.Key, _ *outKey) bool { return x.key(key) == nil })
	x.entries.DeleteFunc(func(key wire.Key, _ *entry) bool { return x.entry(key) == nil })
	for r := l.oldest; r != nil; r = r.newer {
		r.carried = nil
	}
	for r := l.oldest; r != nil; r = r.newer {
		x.relays.Set(r.id.N, r)
		for _, k := range r.keys {
			if x.keys.Get(k.key) == nil {
				x.keys.Set(k.key, k)
			}
		}
		for _, e := range r.in {
			if x.entries.Get(e.key) == nil {
				x.entries.Set(e.key, e)
			}
			if e.via != nil {
				for e.via.mergedInto != nil {
					e.via = e.via.mergedInto
				}
				e.via.carry(e)
			}
		}
		if own, passed := r.loads(); r.flow != nil || own.count+passed.count > 0 {
			r.needFlow().own, r.flow.passed = own, passed
			l.offerRoom(r)
		}
	}
}
