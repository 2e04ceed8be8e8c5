package relaylayer

import (
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// onTransmit handles a transmit, and a probe, which the paper wraps in one.
func (l *Layer) onTransmit(from RID, m *Envelope) {
	e := l.index.entry(m.Key)
	if e == nil || !l.admits(e, from, m.Relay) {
		l.refuse(from, m, 0, l.index.relay(m.Relay))
		return
	}
	if r := e.owner; !r.sink() && len(r.keys) == 0 {
		l.repair(observe.NoKey, r, wire.Key{})
		l.closeOut(r)
		l.refuse(from, m, 0, r)
		return
	}
	if !e.confirmed() || e.grace != 0 {
		l.confirm(e, from)
	}
	switch {
	case m.Kind == wire.Probe:
		l.onProbe(e, m)
	case m.Number != 0 && l.mustWait(e, &m.Message):
		l.park(e, from, m)
	default:
		s := l.newSlot(m.Number != 0)
		s.Envelope = *m
		l.accept(e, s, 0)
	}
}

// admits reports whether a message has what the paper calls a valid header.
func (l *Layer) admits(e *entry, from RID, outID wire.ID) bool {
	if e.owner.id != outID || e.owner.dead || e.key.RID != l.rid {
		return false
	}
	if e.via == nil {
		return e.holder == from
	}
	return e.holder == 0 && !e.via.removed && e.via.reach.SinkRID == from
}

// confirm notes the first use of a key. The holder missed any ping until now.
func (l *Layer) confirm(e *entry, holder RID) {
	l.clearVia(e)
	e.holder, e.grace = holder, 0
	l.observe(observe.Event{Kind: observe.Confirm, Peer: holder, Key: e.key}, e.owner)
	if e.pingDue {
		l.ping(e)
	}
}

// refuse answers a message that r, which may be nil, does not admit. It may be the rest of a batch,
// of which so many messages were accepted.
func (l *Layer) refuse(from RID, m *Envelope, accepted uint8, r *relay) {
	verdict, answer := wire.Rejected, wire.NotAuthorized
	if r == nil || r.dead {
		verdict, answer = wire.Closed, wire.OutRelayClosed
	}
	cause := l.cause
	l.cause = m.Trace
	refusal := observe.Event{Kind: observe.Refuse, Peer: from, Key: m.Key, Verdict: verdict, Message: &m.Message}
	l.cause = l.observe(refusal, r)
	l.observeFollowers(refusal, &m.Message, r)
	l.ack(from, wire.Ack{Seq: m.Seq, Verdict: verdict, Accepted: accepted})
	if m.Relay.RID == l.rid {
		l.emit(from, wire.Message{Kind: answer, Key: m.Key, Relay: m.Relay}, r)
	}
	l.cause = cause
}

// accept processes a transmit that came under e's key. If the rest of its batch stays parked,
// ofBatch is how many messages of that have now been accepted, and else 0.
func (l *Layer) accept(e *entry, s *slot, ofBatch uint8) {
	r := e.owner
	if s.ordered() {
		e.done = s.Number + uint64(len(s.followers()))
	}
	a := wire.Ack{Seq: s.Seq, Verdict: wire.Forwarded, Batches: l.batches, Accepted: ofBatch}
	if !r.sink() {
		l.ack(e.holder, a)
		s.LazyAck = false // The sender cannot speak for this relay's window.
		l.transmit(r.keys[0], s, e.holder)
		return
	}
	a.Verdict, a.Lazy = wire.Taken, s.LazyAck
	l.ack(e.holder, a)
	for _, p := range s.Params {
		if p.ID.RID != s.Params[0].ID.RID {
			l.repair(observe.BadParam, r, p.Key)
			return
		}
	}
	s.setTraces(l.observeHop(observe.Deliver, e.holder, s, r))
	l.cause = s.Trace
	for _, p := range s.Params {
		e.noteArrival(l.connect(p, s))
	}
	l.hold(r, s)
}

// connect turns a relay parameter into a relay, and has its key confirmed. It adds that, or else ⊥, to the Refs of s.
func (l *Layer) connect(p wire.Param, s *slot) *relay {
	bad := p.ID.RID == 0 || l.index.key(p.Key) != nil
	if bad {
		l.repair(observe.BadParam, nil, p.Key)
	}
	if bad || !l.quota.allows(p) {
		s.refs = append(s.refs, Ref{})
		return nil
	}
	made := new(newHop)
	r := l.addRelay(&made.relay, l.lastN+1, p.ID, p.Reach)
	if s.refs == nil {
		s.refs = made.refs[:0]
	}
	s.refs = append(s.refs, refTo(r))
	l.checkReach(r)
	made.key = outKey{key: p.Key, owner: r}
	r.keys = append(made.keys[:0], &made.key)
	l.index.keys.Set(p.Key, &made.key)
	l.probe(&made.key, nil, nil, 0)
	return r
}
