package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// Message is the paper's action(parameters).
type Message struct {
	Action string
	// Body is not copied, so it must not change once it is sent.
	Body []byte
	// Refs are the references that the message passes on. The receiver gets a
	// new relay for each, or ⊥ for one that was corrupted on the way.
	Refs []Ref
	// Ordered puts the message under flow control: it stays behind the earlier
	// ordered messages of its relay, unless that was merged in between, and
	// sending fails while the relay's window is full. Other messages never
	// wait, and may overtake each other.
	Ordered bool
	// lazyAck lets the link hold the first hop's ack back for a moment, so that it shares a frame
	// with what follows, such as a reply. The layer ignores it once the window is half full.
	lazyAck bool
	// Relay is set by the layer: the sink at which the message arrived, or the
	// relay that dropped it.
	Relay Ref
	// Trace ties the message to a trace. Pass it on to continue the trace.
	Trace wire.Trace
	// extension travels like the Body, but a node of the first release on the way drops
	// it. It is for what a message can do without.
	extension string
}

// Send puts m in the relay's Buf. From there it reaches the sink's process
// once, unless a relay on the way is cut off; the process that holds it then
// gets a [Dropped] event. After an error, nothing was sent.
func (l *Layer) Send(via Ref, m Message) error {
	if l.batches && l.appendToBatch(via, &m, nil) {
		return nil
	}
	r, err := l.usable(via)
	if err != nil {
		return err
	}
	for _, ref := range m.Refs {
		if _, err := l.usable(ref); err != nil {
			return err
		}
	}
	if !r.sink() && len(r.keys) == 0 {
		return ErrDead
	}
	if m.Ordered && !l.roomForOwn(r) {
		return ErrFull
	}

	s := l.newSlot(m.Ordered)
	s.Action, s.Body, s.Extension, s.own = m.Action, m.Body, m.extension, true
	if m.Ordered {
		s.Number = 1 // stamp gives the true one
	}
	l.cause = m.Trace
	if r.sink() {
		s.refs = slices.Clone(m.Refs)
		l.cause = l.observe(observe.Event{Kind: observe.Send, Message: &s.Message}, r)
		s.Trace = l.observe(observe.Event{Kind: observe.Deliver, Peer: l.rid, Message: &s.Message}, r)
		l.hold(r, s)
	} else {
		s.LazyAck = m.lazyAck && len(m.Refs) == 0 && (!m.Ordered || r.flow.own.plus(s.size()).below(l.halfWindow()))
		s.Params = r.newParams(len(m.Refs))
		for i, ref := range m.Refs {
			s.Params[i], _ = l.parameter(l.find(ref), 0, r)
		}
		l.transmit(r.keys[0], s, 0)
	}
	l.settle()
	return nil
}

// newParams takes them from a slab if r has ordered messages, which come in bulk.
func (r *relay) newParams(n int) []wire.Param {
	switch {
	case n == 0:
		return nil
	case r.flow == nil:
		return make([]wire.Param, n)
	}
	return r.flow.params.Take(n)
}

// parameter makes a new key for r, either for a known holder or for whoever is
// at the end of via.
func (l *Layer) parameter(r *relay, holder RID, via *relay) (wire.Param, *entry) {
	// A fault in r must not spoil the new key, which may replace a sound link.
	l.checkReach(r)
	l.index.relays.Set(r.id.N, r)

	e := l.addEntry(r, wire.Key{RID: l.rid, Secret: l.draw()}, holder, via)
	param := wire.Param{Key: e.key, ID: r.id, Reach: r.reach}
	param.Level++
	return param, e
}

// transmit puts s in the Buf of k's relay, and reports that as a Send, or as
// a Forward if it came from a holder.
func (l *Layer) transmit(k *outKey, s *slot, from RID) {
	kind := observe.Send
	if from != 0 {
		kind = observe.Forward
	}
	k.stamp(s)
	k.owner.enqueue(s)
	s.setTraces(l.observeHop(kind, from, s, k.owner))
	if len(s.followers()) > 0 && !k.owner.flow.nextTakesBatches {
		for s := range l.singly(s) {
			l.post(s)
		}
	} else {
		l.post(s)
	}
}

// stamp gives s the header for a trip under k.
func (k *outKey) stamp(s *slot) {
	s.Key, s.Relay, s.peer = k.key, k.owner.out, k.owner.out.RID
	s.seal = k.seal
	s.proof = s.Reseal && s.Kind == wire.Probe && k.owner.layer.index.key(k.key) == k
	if s.ordered() {
		s.Number = max(k.sent+1, 1)
		k.sent = s.Number + uint64(len(s.followers()))
	} else {
		s.Number = 0
	}
}
