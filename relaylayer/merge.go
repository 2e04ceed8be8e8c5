package relaylayer

import (
	"github.com/relay-overlay/relays/internal/observe"
)

// Merge makes one relay of several that have the same target and no incoming
// connection. All the given Refs name the result. Sinks are not merged.
//
// The oldest member takes over the others' keys, messages and references in
// flight. The paper copies them and deletes the members, which delivers
// messages twice and closes keys that are in use.
func (l *Layer) Merge(refs ...Ref) (Ref, error) {
	var into *relay
	for _, ref := range refs {
		r, err := l.usable(ref)
		switch {
		case err != nil:
			return Ref{}, err
		case len(r.in) > 0:
			return Ref{}, ErrIncoming
		case r.sink(), into != nil && !r.parallel(into):
			return Ref{}, ErrTarget
		case into == nil || r.id.N < into.id.N:
			into = r
		}
	}
	if into == nil {
		return Ref{}, ErrDead
	}
	for _, ref := range refs {
		if r := l.find(ref); r != into {
			l.absorb(into, r)
		}
	}
	l.touch(into)
	l.settle()
	return refTo(into), nil
}

func (r *relay) parallel(o *relay) bool {
	return r.out == o.out && r.reach.Level == o.reach.Level && r.reach.SinkRID == o.reach.SinkRID
}

func (l *Layer) absorb(into, r *relay) {
	// A probe from before the other's Vouch must not decide which key stays.
	if r.vouch < into.vouch {
		r.forgetProofs()
	} else if r.vouch > into.vouch {
		into.forgetProofs()
	}
	for _, k := range r.keys {
		k.owner = into
	}
	into.keys = append(into.keys, r.keys...)
	for s := range r.buf.all() {
		r.buf.remove(s)
		into.enqueue(s)
	}
	for _, e := range r.carried {
		if e.via == r {
			into.carry(e)
		}
	}
	if r.flow != nil && r.flow.wantsRoom {
		into.needFlow().wantsRoom = true
	}
	if r.reach.Label.Priority > into.reach.Label.Priority {
		into.reach.Label = r.reach.Label
	}
	into.reach.Draining = into.reach.Draining || r.reach.Draining
	into.vouch = max(into.vouch, r.vouch)

	l.observe(observe.Event{Kind: observe.Merge}, r)
	r.keys, r.carried, r.mergedInto = nil, nil, into
	l.unlist(r)
	l.changed(r)
	l.changed(into)
}
