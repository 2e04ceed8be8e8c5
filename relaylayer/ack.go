package relaylayer

import (
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// Acknowledge takes an ack from another layer. One that names no message in
// flight to that layer is ignored.
func (l *Layer) Acknowledge(from RID, a Ack) {
	s := l.link.findInFlight(from, a.Seq)
	if s == nil {
		return
	}
	if l.forgetAccepted(s, a.Accepted); wire.Partial(a) {
		return
	}
	l.link.removeInFlight(s)
	l.cause = s.Trace
	if s.owner == nil {
		l.buf.remove(s)
		if s.Kind == wire.Ping {
			l.onPingAck(s, a.Verdict)
		}
		l.recycle(s)
	} else {
		l.onVerdict(s, a)
	}
	l.settle()
}

// onVerdict settles a transmit or probe. A verdict answers a message that this
// layer sent, so it cannot be forged. But one from before the key's last reseal
// may tell of a fault that has been put right since, and destroys nothing.
func (l *Layer) onVerdict(s *slot, a Ack) {
	r := s.owner
	k := r.keyOf(s)
	if k != nil && k.probe == s {
		k.probe, s.remembered = nil, false
	}
	current := k != nil && s.seal == k.seal
	switch a.Verdict {
	case wire.Taken, wire.Forwarded:
		if a.Batches && s.ordered() {
			r.flow.nextTakesBatches = true
		}
		reseal, proof := s.Kind == wire.Probe && s.Reseal, s.proof
		l.dequeue(s)
		if reseal {
			l.onResealed(r, k, a, proof)
		} else if current && a.Verdict == wire.Forwarded {
			l.learnIndirect(k)
		}
		return
	case wire.Rejected:
		if current {
			l.rejectKey(k)
		}
	case wire.Closed:
		if current {
			l.loseKey(k)
		}
	default:
		if s.Relay == r.out {
			l.closeOut(r)
		}
		// A peer that was given up may have taken s, so it must not go out again.
		for s := range l.singly(s) {
			l.drop(s, a.Verdict)
		}
		return
	}
	for s := range l.singly(s) {
		l.resend(s, a.Verdict)
	}
}

// keyOf returns the key of r under which s went out, if r still has it.
func (r *relay) keyOf(s *slot) *outKey {
	if s.Relay != r.out {
		return nil
	}
	if len(r.keys) > 0 && r.keys[0].key == s.Key {
		return r.keys[0]
	}
	if k := r.layer.index.key(s.Key); k != nil && k.owner == r {
		return k
	}
	for _, k := range r.keys {
		if k.key == s.Key {
			return k
		}
	}
	return nil
}

// resend tries a refused message again with another key. The message stays in Buf all
// the while, or a probe could overtake the references in it.
func (l *Layer) resend(s *slot, v wire.Verdict) {
	r := s.owner
	if r.sink() || len(r.keys) == 0 {
		l.drop(s, v)
		return
	}
	r.keys[0].stamp(s)
	s.Trace = l.observe(observe.Event{Kind: observe.Resend, Verdict: v, Message: &s.Message}, r)
	l.post(s)
}

// drop gives s up, and tells the process if it is not the layer's own.
func (l *Layer) drop(s *slot, v wire.Verdict) {
	if s.Kind == wire.Transmit {
		s.Trace = l.observe(observe.Event{Kind: observe.Drop, Verdict: v, Message: &s.Message}, s.owner)
		if !l.stopped {
			lost := &slot{Envelope: s.Envelope, owner: s.owner}
			l.inbox.Push(notice{kind: Dropped, slot: lost})
		} else {
			l.lateDrops.push(&slot{Envelope: s.Envelope})
		}
	}
	l.dequeue(s)
}
