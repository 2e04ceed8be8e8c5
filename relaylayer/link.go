package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// Envelope is a message between layers, as the link carries it.
type Envelope = wire.Envelope

// Ack tells a layer what became of one of its messages.
type Ack = wire.Ack

// Output takes what a layer sends. The Envelope is valid only during the call.
type Output interface {
	Message(to RID, m *Envelope)
	Ack(to RID, a Ack)
}

// link is the layer's end of the link: what is to be sent, and what awaits an ack. The
// low half of a Seq is the message's index in inFlight.
type link struct {
	firstUnsent, lastUnsent *slot
	acks                    []addressedAck
	inFlight                []*slot
	free                    []uint32
	sent                    uint32
}

type addressedAck struct {
	to RID
	wire.Ack
}

// post hands s, which is in a buffer, to the link.
func (l *Layer) post(s *slot) {
	s.Seq, s.state = 0, waiting
	if l.link.lastUnsent == nil {
		l.link.firstUnsent = s
	} else {
		l.link.lastUnsent.unsent = s
	}
	l.link.lastUnsent = s
}

// emit puts a control message about r, which may be nil, in RL.Buf.
func (l *Layer) emit(to RID, m wire.Message, r *relay) *slot {
	s := l.newSlot(false)
	s.Message, s.peer = m, to
	s.Trace = l.observe(observe.Event{Kind: observe.Emit, Peer: to, Key: m.Key, Message: &s.Message}, r)
	l.buf.push(s)
	l.post(s)
	return s
}

func (l *Layer) ack(to RID, a wire.Ack) {
	l.link.acks = append(l.link.acks, addressedAck{to, a})
}

// HasOutput reports whether [Layer.Flush] has anything to yield.
func (l *Layer) HasOutput() bool { return l.link.firstUnsent != nil || len(l.link.acks) > 0 }

// Flush gives out each message and ack that the link has not yet seen.
func (l *Layer) Flush(out Output) {
	k := &l.link
	for _, a := range k.acks {
		out.Ack(a.to, a.Ack)
	}
	l.counts.Acks += uint64(len(k.acks))
	k.acks = k.acks[:0]

	for s := k.firstUnsent; s != nil; s, s.unsent = s.unsent, nil {
		k.addInFlight(s)
		if s.Kind < wire.Kinds {
			l.counts.Sent[s.Kind] += uint64(s.count())
		}
		// The receiver may add to a batch, and must not do that in this layer's memory.
		s.setFollowers(slices.Clip(s.followers()))
		// The spans are remote to the receiver, and stay local for a resend or a drop here.
		trace, followers := s.Trace, s.followers()
		if s.peer != l.rid {
			markRemote(&s.Message)
		}
		out.Message(s.peer, &s.Envelope)
		s.setTraces(trace, followers)
	}
	k.firstUnsent, k.lastUnsent = nil, nil
}

func markRemote(m *wire.Message) {
	m.Trace = wire.WithLocal(m.Trace, false)
	followers := wire.Followers(m)
	if slices.ContainsFunc(followers, func(f wire.Follower) bool { return wire.IsLocal(f.Trace) }) {
		wire.SetFollowers(m, wire.Retrace(m, func(i int) wire.Trace { return wire.WithLocal(followers[i].Trace, false) }))
	}
}

func (k *link) addInFlight(s *slot) {
	place := uint32(len(k.inFlight))
	if last := len(k.free) - 1; last >= 0 {
		place, k.free = k.free[last], k.free[:last]
		k.inFlight[place] = s
	} else {
		k.inFlight = append(k.inFlight, s)
	}
	k.sent = max(k.sent+1, 1)
	s.Seq, s.state = uint64(k.sent)<<32|uint64(place), fetched
}

// findInFlight returns the message that an ack from peer names, or nil if there is none.
func (k *link) findInFlight(peer RID, seq uint64) *slot {
	place := uint32(seq)
	if uint64(place) >= uint64(len(k.inFlight)) {
		return nil
	}
	s := k.inFlight[place]
	if s == nil || s.Seq != seq || s.peer != peer {
		return nil
	}
	return s
}

func (k *link) removeInFlight(s *slot) {
	place := uint32(s.Seq)
	k.inFlight[place] = nil
	k.free = append(k.free, place)
	s.state, s.accepted = idle, 0
}

// Receive processes a message from another layer, or parks it for later. It
// keeps no pointer to m.
func (l *Layer) Receive(from RID, m *Envelope) {
	if from == 0 {
		return
	}
	if l.down {
		l.ack(from, wire.Ack{Seq: m.Seq, Verdict: wire.Gone})
		return
	}
	l.cause = m.Trace
	if m.Kind == wire.Transmit || m.Kind == wire.Probe {
		l.onTransmit(from, m)
	} else {
		l.onControl(from, &m.Message)
		l.ack(from, wire.Ack{Seq: m.Seq, Verdict: wire.Handled})
	}
	l.settle()
}

func (l *Layer) onControl(from RID, m *wire.Message) {
	if m.Kind == wire.InRelayClosed {
		l.onInRelayClosed(from, m)
		return
	}
	// The others come from the next hop of one of our relays.
	if m.Relay.RID != from {
		return
	}
	k := l.index.key(m.Key)
	if k == nil || k.owner.out != m.Relay {
		l.handling(from, m, nil)
		if m.Kind == wire.Ping {
			l.emit(from, wire.Message{Kind: wire.InRelayClosed, Key: m.Key, Relay: m.Relay, Seal: m.Seal}, nil)
		}
		return
	}
	l.handling(from, m, k.owner)
	switch m.Kind {
	case wire.Ping:
		l.onPing(k, m)
	case wire.Probefail:
		l.onProbefail(k, m)
	case wire.NotAuthorized:
		l.onNotAuthorized(k, m)
	case wire.OutRelayClosed:
		l.onOutRelayClosed(k, m)
	default:
	}
}

func (l *Layer) handling(from RID, m *wire.Message, r *relay) {
	l.cause = l.observe(observe.Event{Kind: observe.Handle, Peer: from, Key: m.Key, Message: m}, r)
}
