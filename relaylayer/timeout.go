package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// Timeout corrects what is locally wrong, pings all holders and probes through
// all relays. A healthy system never waits for it, but a corrupted one recovers
// only if it keeps being called.
func (l *Layer) Timeout() {
	if l.down {
		return
	}
	l.freeSlots = nil
	l.checkIndex()
	// This visits dead relays too. The paper visits only getRelays, which would keep them for ever.
	for r := l.oldest; r != nil; r = r.newer {
		l.checkReach(r)
		l.checkOut(r)
	}
	for r := l.oldest; r != nil; r = r.newer {
		l.checkIn(r)
	}
	busy, due := false, l.spacing.nextTimeout(l.busy)
	for r := l.oldest; r != nil; r = r.newer {
		busy = l.pingAll(r, due) || busy || r.dead
		if r.trimmable() && !r.resealing() {
			l.reseal(r.keys[0])
		}
		if due(r.out.RID) {
			l.probeAll(r)
		}
		l.touch(r)
	}
	l.busy, l.repaired = busy || l.repaired || l.stopped, false
	l.settle()
}

// checkReach corrects a level or sinkRID that is wrong on its face.
func (l *Layer) checkReach(r *relay) {
	reach := r.reach
	if r.sink() {
		reach.Level, reach.SinkRID = 0, l.rid
	} else {
		reach.Level = min(max(reach.Level, 1), wire.MaxLevel)
	}
	if reach == r.reach {
		return
	}
	if r.sink() {
		l.repair(observe.FixSink, r, wire.Key{})
	} else {
		l.repair(observe.FixLevel, r, wire.Key{})
	}
	l.setReach(r, reach)
}

func (l *Layer) checkOut(r *relay) {
	for _, k := range slices.Backward(r.keys) {
		switch {
		case r.sink():
			l.repair(observe.FixSink, r, k.key)
			l.dropKey(k)
		case l.index.key(k.key) == nil:
			l.index.keys.Set(k.key, k) // Another record with this key has just been removed.
		case l.index.key(k.key) != k:
			// Only the key goes. Deleting the relay would take its sound keys along.
			l.repair(observe.SharedKey, r, k.key)
			l.dropKey(k)
			l.unvouch(r)
		}
	}
	if !r.sink() && len(r.keys) == 0 && !r.dead {
		l.repair(observe.NoKey, r, wire.Key{})
		l.closeOut(r)
	}
	if _, pending := l.Vouched(refTo(r)); pending && !r.resealing() {
		l.unvouch(r)
	}
}

func (l *Layer) checkIn(r *relay) {
	// Backward, since removing an entry moves the last one into its place.
	for _, e := range slices.Backward(r.in) {
		if l.index.entry(e.key) == nil {
			l.index.entries.Set(e.key, e) // Another record with this key has just been removed.
		}
		if fault, found := l.entryFault(e); found {
			l.repair(fault, r, e.key)
			l.removeEntry(e)
		}
	}
}

func (l *Layer) entryFault(e *entry) (observe.Repair, bool) {
	switch via := e.via; {
	case l.index.entry(e.key) != e:
		return observe.TwinEntry, true
	case e.key.RID != l.rid:
		return observe.ForeignKey, true
	case (e.holder == 0) == (via == nil), e.owner.dead:
		return observe.MalformedEntry, true
	case via != nil && (via.removed || via.sink() || len(via.keys) == 0):
		// No probe could ever settle such an entry.
		return observe.BrokenVia, true
	}
	return 0, false
}

// pingAll pings those of r's holders that are due, and reports whether any key is not yet in use.
func (l *Layer) pingAll(r *relay, due func(RID) bool) (unused bool) {
	for _, e := range r.in {
		e.grace = min(max(e.grace, 1), graceTimeouts+l.extraGrace) - 1
		unused = unused || e.via != nil || e.grace > 0
		if due(e.holder) {
			l.ping(e)
		}
		l.markReady(e)
	}
	return unused
}
