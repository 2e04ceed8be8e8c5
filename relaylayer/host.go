package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/wire"
)

// This file has what a runtime needs whose peers may crash or misbehave. The
// paper has none of it.

// PeerGone gives the verdict "gone" to every message in flight to peer, and
// closes the connections to and from it. The next ping and probe would find the
// same, one Timeout later.
func (l *Layer) PeerGone(peer RID) {
	if l.down || peer == l.rid {
		return
	}
	for r := l.oldest; r != nil; r = r.newer {
		for _, e := range slices.Backward(r.in) {
			if e.confirmed() && e.holder == peer {
				l.removeEntry(e)
			}
		}
		if r.out.RID == peer {
			l.closeOut(r)
		}
	}
	// In the order of each Buf, so that drops are reported in the order of sending.
	var lost []uint64
	collect := func(b *buffer) {
		for s := range b.all() {
			if s.peer == peer && s.state == fetched {
				lost = append(lost, s.Seq)
			}
		}
	}
	for r := l.oldest; r != nil; r = r.newer {
		collect(&r.buf)
	}
	collect(&l.buf)
	for _, seq := range lost {
		l.Acknowledge(peer, Ack{Seq: seq, Verdict: wire.Gone})
	}
	l.settle()
}

// CutOff cuts off all who can send to the relay, as [Layer.Delete] does, but
// leaves it alive.
//
// Unlike Delete, it spares the references that a sink has just received. Their
// sender withdraws them if it hears of the cut before it gets the probes that
// confirm them. So a connection that has brought such references counts as incoming
// until those probes are answered, and takes no ordered message meanwhile.
func (l *Layer) CutOff(ref Ref) {
	r, err := l.usable(ref)
	if err != nil {
		return
	}
	for _, e := range r.in {
		e.closing = true
	}
	r.closing = true
	l.touch(r)
	l.settle()
}

// cutClosing removes the entries that CutOff has marked and that need not wait any more.
func (l *Layer) cutClosing(r *relay) {
	r.closing = false
	for _, e := range slices.Backward(r.in) {
		switch {
		case !e.closing:
		case e.arrivals > 0:
			r.closing = true
		default:
			l.cutEntry(e)
		}
	}
}

// noteArrival ties a new relay, until its key is confirmed, to the entry under which
// its reference came.
func (e *entry) noteArrival(r *relay) {
	if r != nil && !e.closing {
		e.arrivals++
		r.keys[0].probe.arrival = e
	}
}

// confirmArrival follows the answer to the probe of a relay that noteArrival was given.
func (l *Layer) confirmArrival(e *entry) {
	if e.arrivals--; e.closing && e.arrivals == 0 && e.owner != nil {
		l.touch(e.owner)
	}
}

// Buffered reports whether the relay's Buf holds anything.
func (l *Layer) Buffered(ref Ref) bool {
	r := l.find(ref)
	return r != nil && !r.buf.empty()
}

// full reports whether ordered messages from the relay's holders have to wait for room.
func (l *Layer) full(ref Ref) bool {
	r := l.find(ref)
	return r != nil && r.flow != nil && !r.flow.passed.below(l.window)
}

// Level returns the number of hops from the relay to its sink.
func (l *Layer) Level(ref Ref) int {
	if r := l.find(ref); r != nil {
		return r.reach.Level
	}
	return 0
}

// sinkRID returns the layer of the relay's sink, or 0 if the relay is gone. A
// protocol must not see it.
func (l *Layer) sinkRID(ref Ref) RID {
	if r := l.find(ref); r != nil {
		return r.reach.SinkRID
	}
	return 0
}

// Limit bounds the relays that lead to any one other layer. A reference past the
// bound arrives as ⊥. Call it before the layer has such a relay.
func (l *Layer) Limit(relaysPerPeer int) {
	l.quota = &quota{self: l.rid, limit: relaysPerPeer, used: map[RID]int{}}
}

// quota counts relays by the layer of their next hop. A nil quota allows all.
type quota struct {
	self  RID
	limit int
	used  map[RID]int
}

func (q *quota) allows(p wire.Param) bool {
	return q == nil || p.ID.RID == q.self || q.used[p.ID.RID] < q.limit
}

func (q *quota) count(peer RID, n int) {
	if q == nil {
		return
	}
	if q.used[peer] += n; q.used[peer] <= 0 {
		delete(q.used, peer)
	}
}

// LateDrops returns the messages that were dropped too late for the process to
// get a [Dropped] event before it stopped.
func (l *Layer) LateDrops() (dropped []Message) {
	for s := range l.lateDrops.all() {
		dropped = append(dropped, Message{Action: s.Action, Body: s.Body, extension: s.Extension, Trace: s.Trace})
	}
	return dropped
}
