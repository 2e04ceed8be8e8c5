package relaylayer

import (
	"iter"
	"slices"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// A batch is a run of small ordered messages in one slot. It is stamped, sent, acknowledged
// and held as one, which is most of the work for a message.
//
// A message joins the one before it in Buf if that still waits to be fetched. So nothing is ever
// held back for a batch: a lone message goes at once, and batches grow with the load. The next
// hop's acks say whether it can take them.
//
// All that a process can see is as without batches, since a batch is split wherever its
// messages part ways:
//
//   - A window counts messages. If only the first few fit, the rest stays parked, and a partial
//     ack says how many have been accepted so far. So does a refusal, since acks may overtake each other.
//   - While other keys wait for room too, a key's turn is one message.
//   - A message that is refused is sent again or dropped by itself.
//   - The process gets one message at a time, unless it calls holdBatch.
//
// A forwarder passes batches on as they come, and a sink gathers them anew.

// enableBatches lets the layer gather small ordered messages that wait together, and handle
// them as one. Its link must carry an envelope's Followers, and an ack's Batches and Accepted.
func (l *Layer) enableBatches() { l.batches = true }

// holdBatch is like [Layer.Hold], but also takes the messages that have come in one batch with the
// one being handled. It returns those, and [Layer.Next] doesn't. It takes none unless all have an action that passes.
func (l *Layer) holdBatch(passes func(action string) bool) (Hold, []wire.Follower) {
	s := l.inbox.current
	if s == nil {
		return Hold{}, nil
	}
	for _, f := range s.followers() {
		if !passes(f.Action) {
			return l.Hold(), nil
		}
	}
	l.inbox.current = nil
	return holdOf(s), s.followers()
}

// appendToBatch is [Layer.Send] for a message that can join a batch which still waits for the link, and
// reports whether m could. That leaves the layer's caller nothing to do. If copyBody is not nil, it gives the body to keep.
func (l *Layer) appendToBatch(via Ref, m *Message, copyBody func([]byte) []byte) bool {
	r := l.find(via)
	if r == nil || r.dead || l.stopped || len(r.keys) == 0 || !m.Ordered || len(m.Refs) > 0 {
		return false
	}
	batch, k, size := r.buf.last, r.keys[0], len(m.Action)+len(m.Body)+len(m.extension)
	if !l.takes(batch, 1, size) || !batch.own || !batch.lastUnder(k) || !r.flow.own.below(l.window) {
		return false
	}
	h, body := wire.Heading{Action: m.Action, Extension: m.extension, Trace: m.Trace}, m.Body
	if copyBody != nil {
		body = copyBody(body)
	}
	if l.observer != nil && !l.skips(observe.Send, m.Trace.Sampled) {
		h.Trace = l.observeAppend(r, &h, body)
	}
	r.flow.addFollower(batch, &h, body)
	r.flow.own = r.flow.own.plus(size)
	k.sent++
	batch.LazyAck = batch.LazyAck && m.lazyAck && r.flow.own.below(l.halfWindow())
	return true
}

func (l *Layer) observeAppend(r *relay, h *wire.Heading, body []byte) wire.Trace {
	s := l.newSlot(true) // It only spares an allocation for the event.
	defer l.recycle(s)
	s.Key, s.Relay, s.Number = r.keys[0].key, r.out, max(r.keys[0].sent+1, 1)
	s.Action, s.Body, s.Extension, l.cause = h.Action, body, h.Extension, h.Trace
	defer func() { l.cause = wire.Trace{} }()
	return l.observe(observe.Event{Kind: observe.Send, Message: &s.Message}, r)
}

// takes reports whether so many messages can join the batch in s, which may be nil. The first has the given size.
func (l *Layer) takes(s *slot, count, size int) bool {
	return l.batches && s != nil && s.state == waiting && s.ordered() && len(s.Params)+len(s.refs) == 0 &&
		s.count()+count <= wire.MaxBatch && max(wire.FirstSize(&s.Message), size) <= wire.MaxFollowerSize
}

// lastUnder reports whether the next message under k can follow those in s to the next hop.
func (s *slot) lastUnder(k *outKey) bool {
	r := k.owner
	return r.flow.nextTakesBatches && s.Key == k.key && s.Relay == r.out && s.peer == r.out.RID && s.seal == k.seal &&
		s.Number+uint64(len(s.followers())) == k.sent
}

// join adds the messages of s, which is in no buffer, to the last batch in r's Buf, and reports whether it could.
func (l *Layer) join(r *relay, s *slot) bool {
	batch := r.buf.last
	if !s.ordered() || len(s.Params)+len(s.refs) > 0 || !l.takes(batch, s.count(), wire.FirstSize(&s.Message)) || batch.own != s.own || !batch.local() {
		return false
	}
	r.charge(s, 1)
	r.flow.addFollower(batch, &wire.Heading{Action: s.Action, Extension: s.Extension, Trace: s.Trace}, s.Body)
	batch.setFollowers(append(batch.followers(), s.followers()...))
	l.recycle(s)
	return true
}

func (f *flow) addFollower(batch *slot, h *wire.Heading, body []byte) {
	followers := batch.followers()
	n := len(followers)
	if n == cap(followers) {
		// A batch tends to be as large as the one before.
		followers = append(make([]wire.Follower, 0, min(max(4*n, f.lastFollowers)+2, wire.MaxBatch-1)), followers...)
	}
	f.lastHeading, f.lastFollowers = wire.KeepHeading(h, f.lastHeading, &f.headings), n+1
	batch.setFollowers(append(followers, wire.Follower{Body: body, Heading: f.lastHeading}))
}

// split leaves s its first n messages, and returns a slot with the rest, which is in no buffer.
func (l *Layer) split(s *slot, n int) *slot {
	rest := l.newSlot(true)
	rest.Seq, rest.Message, rest.peer, rest.own, rest.seal = s.Seq, wire.Without(&s.Message, n), s.peer, s.own, s.seal
	if n == 1 {
		s.setFollowers(nil)
	} else {
		s.setFollowers(slices.Clip(s.followers()[:n-1]))
	}
	return rest
}

// splitInBuf is split for a slot in a relay's Buf, where the rest stays too.
func (l *Layer) splitInBuf(s *slot, n int) *slot {
	rest := l.split(s, n)
	rest.owner = s.owner
	s.owner.buf.insertAfter(s, rest)
	return rest
}

// forgetAccepted takes the messages out of a batch in flight that the next hop has accepted.
func (l *Layer) forgetAccepted(s *slot, accepted uint8) {
	if n := min(int(accepted)-int(s.accepted), len(s.followers())); n > 0 {
		r := s.owner
		r.charge(s, -1)
		s.Message, s.accepted = wire.Without(&s.Message, n), accepted
		r.charge(s, 1)
		l.offerRoom(r)
	}
}

// singly yields a slot for each message of s, which is in a relay's Buf, and makes it the layer's cause.
func (l *Layer) singly(s *slot) iter.Seq[*slot] {
	return func(yield func(*slot) bool) {
		for len(s.followers()) > 0 {
			rest := l.splitInBuf(s, 1)
			if !yield(s) {
				return
			}
			s, l.cause = rest, rest.Trace
		}
		yield(s)
	}
}

// observeFollowers reports e for each follower of m, and returns them with the traces for what follows.
func (l *Layer) observeFollowers(e observe.Event, m *wire.Message, r *relay) []wire.Follower {
	followers := wire.Followers(m)
	wanted := func(f wire.Follower) bool { return e.Kind == observe.Refuse || !l.skips(e.Kind, f.Trace.Sampled) }
	if l.observer == nil || !slices.ContainsFunc(followers, wanted) {
		return followers
	}
	cause := l.cause
	defer func() { l.cause = cause }()
	return wire.Retrace(m, func(i int) wire.Trace {
		if !wanted(followers[i]) {
			return followers[i].Trace
		}
		e.Message = new(wire.Without(m, i+1))
		wire.SetFollowers(e.Message, nil)
		l.cause = e.Message.Trace
		return l.observe(e, r)
	})
}
