package relaylayer

import (
	"slices"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// Snapshot writes the layer's state to s, whose memory it reuses. It is for
// judging a run; a protocol must not see it.
func (l *Layer) Snapshot(s *snapshot.Layer) {
	*s = snapshot.Layer{
		RID: l.rid, Stopped: l.stopped, Down: l.down, LastN: l.lastN,
		Relays: s.Relays[:0], Buf: l.records(s.Buf[:0], &l.buf),
	}
	if l.home != nil {
		s.Home = l.home.id
	}
	s.Relays = slices.Grow(s.Relays, l.index.relays.Len()) // A corrupted index may have too few.
	for r := l.oldest; r != nil; r = r.newer {
		s.Relays = slices.Grow(s.Relays, 1)[:len(s.Relays)+1]
		l.record(&s.Relays[len(s.Relays)-1], r)
	}
}

func (l *Layer) record(rec *snapshot.Relay, r *relay) {
	*rec = snapshot.Relay{
		ID: r.id, Dead: r.dead, Out: r.out, Reach: r.reach, Vouch: r.vouch, Misindexed: l.misindexed(r),
		Keys: rec.Keys[:0], In: slices.Grow(rec.In[:0], len(r.in)), Buf: l.records(rec.Buf[:0], &r.buf),
	}
	for _, k := range r.keys {
		rec.Keys = append(rec.Keys, snapshot.OutKey{Key: k.key, Seal: k.seal, Sent: k.sent})
	}
	for _, e := range r.in {
		entry := snapshot.Entry{Key: e.key, Holder: e.holder, Seal: e.seal, Done: e.done, Grace: int(e.grace)}
		if e.via != nil {
			entry.Via = e.via.id
		}
		rec.In = append(rec.In, entry)
	}
}

func (l *Layer) records(to []snapshot.Message, b *buffer) []snapshot.Message {
	for s := range b.all() {
		m := snapshot.Message{Message: s.Message, To: s.peer, Seq: s.Seq}
		for _, ref := range s.refs {
			m.Refs = append(m.Refs, l.ID(ref))
		}
		to = append(to, m)
	}
	return to
}

// ID returns the name of a relay in snapshots and traces, or ⊥ if it is gone.
// A protocol must not see it.
func (l *Layer) ID(ref Ref) wire.ID {
	if r := l.find(ref); r != nil {
		return r.id
	}
	return wire.ID{}
}

// UnsentAcks calls f for each ack that waits for [Layer.Flush].
func (l *Layer) UnsentAcks(f func(to RID, a Ack)) {
	for _, a := range l.link.acks {
		f(a.to, a.Ack)
	}
}

// Counts returns the layer's totals.
func (l *Layer) Counts() observe.Counts { return l.counts }

// Gauges counts what the layer holds, in time linear in that.
func (l *Layer) Gauges() observe.Gauges {
	var g observe.Gauges
	for range l.buf.all() {
		g.Control++
	}
	for r := l.oldest; r != nil; r = r.newer {
		g.Relays++
		g.Incoming += len(r.in)
		g.Unconfirmed += len(r.carried)
		if r.dead {
			g.Dead++
		}
		for s := range r.buf.all() {
			if s.local() {
				g.Held += s.count()
			} else {
				g.Buffered += s.count()
			}
		}
		for _, e := range r.in {
			for s := range e.parked.all() {
				g.Parked += s.count()
			}
		}
	}
	return g
}
