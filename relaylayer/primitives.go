package relaylayer

import (
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/opaque"
	"github.com/relay-overlay/relays/internal/wire"
)

// Ref is a dark reference to a relay: it shows none of the relay's variables.
// The zero Ref is the paper's ⊥ and counts as dead. Refs are comparable, but
// after a merge several may name one relay; see [Layer.Canonical].
type Ref struct{ r opaque.Pointer[relay] }

func refTo(r *relay) Ref { return Ref{opaque.To(r)} }

// relay returns the record that ref was made for. Most callers want [Layer.find].
func (ref Ref) relay() *relay { return ref.r.Get() }

// find returns the relay that ref names, unless it is foreign or removed.
func (l *Layer) find(ref Ref) *relay {
	r := ref.relay()
	if r == nil || r.layer != l || l.down {
		return nil
	}
	for r.mergedInto != nil {
		r = r.mergedInto
	}
	if r.removed {
		return nil
	}
	return r
}

// usable returns the live relay that ref names, or why there is none.
func (l *Layer) usable(ref Ref) (*relay, error) {
	switch r := l.find(ref); {
	case l.stopped:
		return nil, ErrStopped
	case r != nil && !r.dead:
		return r, nil
	case ref.relay() != nil && ref.relay().layer != l:
		return nil, ErrForeign
	}
	return nil, ErrDead
}

// NewRelay returns a new sink, or ⊥ after [Layer.Stop].
func (l *Layer) NewRelay() Ref {
	if l.stopped {
		return Ref{}
	}
	made := new(newSink)
	made.relay.in, made.firstEntry = made.in[:0], &made.entry
	return refTo(l.addRelay(&made.relay, l.lastN+1, wire.ID{}, wire.Reach{SinkRID: l.rid}))
}

// Delete cuts off all who can send to the relay. What is in its Buf is still
// delivered.
func (l *Layer) Delete(ref Ref) {
	if r, err := l.usable(ref); err == nil {
		l.delete(r)
		l.settle()
	}
}

func (l *Layer) delete(r *relay) {
	if !r.dead {
		r.dead = true
		l.observe(observe.Event{Kind: observe.Delete}, r)
		l.changed(r)
	}
	for len(r.in) > 0 {
		l.cutEntry(r.in[len(r.in)-1])
	}
	l.busy = true
	l.touch(r)
}

// cutEntry removes an entry, and tells its holder if it has one.
func (l *Layer) cutEntry(e *entry) {
	if r := e.owner; e.confirmed() {
		l.emit(e.holder, wire.Message{Kind: wire.OutRelayClosed, Key: e.key, Relay: r.id, Seal: e.seal}, r)
	}
	l.removeEntry(e)
}

// Relays is the paper's getRelays: the live relays, oldest first. It leaves out
// those that came in a message which the process has yet to see.
func (l *Layer) Relays() []Ref {
	unseen := l.unseenRelays()
	var refs []Ref
	for r := l.oldest; r != nil; r = r.newer {
		if !r.dead && !unseen[r] {
			refs = append(refs, refTo(r))
		}
	}
	return refs
}

// Incoming returns the number of keys, confirmed or not, that open the relay.
func (l *Layer) Incoming(ref Ref) int {
	if r := l.find(ref); r != nil {
		return len(r.in)
	}
	return 0
}

// Direct reports whether the relay is a sink or leads straight to one.
func (l *Layer) Direct(ref Ref) bool {
	r := l.find(ref)
	return r != nil && (r.sink() || r.reach.Level <= 1)
}

// IsSink reports whether messages to the relay go to this process. It asks
// out.ID, which decides that, where the paper asks the level.
func (l *Layer) IsSink(ref Ref) bool {
	r := l.find(ref)
	return r != nil && r.sink()
}

// Dead reports whether the relay is deleted or gone.
func (l *Layer) Dead(ref Ref) bool {
	r := l.find(ref)
	return r == nil || r.dead
}

// SameTarget reports whether both relays exist and have the same next hop.
func (l *Layer) SameTarget(a, b Ref) bool {
	ra, rb := l.find(a), l.find(b)
	return ra != nil && rb != nil && ra.out == rb.out
}

// Loops reports whether the relay's next hop is in this layer.
func (l *Layer) Loops(ref Ref) bool {
	r := l.find(ref)
	return r != nil && r.out.RID == l.rid
}

// Canonical returns the one Ref that stands for all that name the same relay,
// or ⊥ if the relay is gone.
func (l *Layer) Canonical(ref Ref) Ref { return refTo(l.find(ref)) }
