package relaylayer

import (
	"math"
	"math/rand/v2"
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer/legal"
)

// FuzzLayer gives one layer any state, message, ack and call, in any order. It
// must not panic, nor must the checker, and each message gets exactly one ack.
func FuzzLayer(f *testing.F) {
	rng := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		seed := make([]byte, 1500)
		for i := range seed {
			seed[i] = byte(rng.Uint32())
		}
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		z := &fuzzer{TB: t, data: data[:min(len(data), 4096)], open: map[uint64]bool{}, refs: []Ref{{}}}
		z.l = New(Config{RID: 1, Random: rand.NewPCG(1, 1), Window: 1 + z.below(3)})
		if z.oneIn(4) {
			z.l.Limit(2)
		}
		for len(z.data) > 0 {
			z.step()
			z.l.Snapshot(&z.state)
		}
		z.l.Timeout()
		z.l.Flush(z)
		want(t, "messages without an ack", len(z.open), z.l.Gauges().Parked)
		z.l.Crash()
		z.l.Flush(z)
		want(t, "messages without an ack after the end", len(z.open), 0)
	})
}

// fuzzer turns bytes into values. Most are small or taken from the layer's
// state, since a value that matches nothing is turned away at the door.
type fuzzer struct {
	testing.TB
	data     []byte
	l        *Layer
	state    snapshot.Layer
	refs     []Ref
	holds    []Hold
	sent     []packet
	received uint64
	open     map[uint64]bool // messages that await their ack
}

func (z *fuzzer) Message(to RID, m *Envelope) { z.sent = append(z.sent, packet{to: to, Envelope: *m}) }

func (z *fuzzer) Ack(_ RID, a Ack) {
	want(z, "the ack is the first for its message", z.open[a.Seq], true)
	delete(z.open, a.Seq)
}

func (z *fuzzer) below(n int) int {
	if len(z.data) == 0 {
		return 0
	}
	b := z.data[0]
	z.data = z.data[1:]
	return int(b) % n
}

func (z *fuzzer) oneIn(n int) bool { return z.below(n) == n-1 }

func choose[T any](z *fuzzer, from ...T) (chosen T) {
	if len(from) > 0 {
		chosen = from[z.below(len(from))]
	}
	return chosen
}

func some[T any](z *fuzzer, draw func() T) (all []T) {
	for range z.below(3) {
		all = append(all, draw())
	}
	return all
}

func (z *fuzzer) rid() RID    { return RID(z.below(4)) }
func (z *fuzzer) id() wire.ID { return wire.ID{RID: z.rid(), N: uint64(z.below(6))} }
func (z *fuzzer) key() wire.Key {
	return wire.Key{RID: choose[RID](z, 1, 1, 2, 0), Secret: uint64(z.below(4))}
}
func (z *fuzzer) ref() Ref       { return choose(z, append(z.l.Relays(), choose(z, z.refs...))...) }
func (z *fuzzer) number() uint64 { return choose[uint64](z, 0, 0, 0, 1, 2, 3, math.MaxUint64) }

func (z *fuzzer) reach() wire.Reach {
	level := choose(z, 0, 1, 1, 2, 3, -1, math.MinInt, math.MaxInt)
	return wire.Reach{Level: level, SinkRID: z.rid(), Label: Label{Priority: z.number()}, Draining: z.oneIn(8)}
}

func (z *fuzzer) param() Param { return Param{Key: z.key(), ID: z.id(), Reach: z.reach()} }

// message returns any message and its sender.
func (z *fuzzer) message() (RID, wire.Message) {
	from, m := z.rid(), wire.Message{Kind: wire.Kind(z.below(int(wire.Kinds) + 4)), Number: z.number()}
	if m.Kind > wire.Kinds {
		m.Kind = wire.Transmit
	}
	switch r := choose(z, z.state.Relays...); {
	case z.oneIn(6):
		m.Key, m.Relay, m.Seal = z.key(), z.id(), z.number()
	case m.Kind <= wire.Probe || m.Kind == wire.InRelayClosed:
		e := choose(z, r.In...)
		m.Key, m.Relay, m.Seal = e.Key, r.ID, e.Seal
		if e.Holder != 0 {
			from = e.Holder
		}
	default:
		k := choose(z, r.Keys...)
		from, m.Key, m.Relay, m.Seal = r.Out.RID, k.Key, r.Out, k.Seal
	}
	if z.oneIn(2) {
		m.Reseal, m.Reach = z.oneIn(2), z.reach()
		m.Params, m.ControlKeys, m.Path = some(z, z.param), some(z, z.key), some(z, z.key)
	}
	return from, m
}

func (z *fuzzer) junk() snapshot.Message {
	to, m := z.message()
	return snapshot.Message{Message: m, To: to, Refs: some(z, z.id), Forged: true}
}

func (z *fuzzer) overwrite() {
	s := &z.state
	if len(s.Relays) == 0 || z.oneIn(3) {
		s.Relays = append(s.Relays, snapshot.Relay{ID: wire.ID{RID: 1, N: z.id().N}, Out: z.id()})
	}
	for range 1 + z.below(4) {
		switch r := &s.Relays[z.below(len(s.Relays))]; z.below(10) {
		case 0:
			r.Dead, r.Vouch, r.Misindexed = z.oneIn(2), snapshot.Vouch(z.below(4)), z.oneIn(2)
		case 1:
			r.Out, s.Home = z.id(), z.id()
		case 2:
			r.Reach = z.reach()
		case 3, 4:
			r.Keys = append(r.Keys, snapshot.OutKey{Key: z.key(), Seal: z.number(), Sent: z.number()})
		case 5, 6:
			e := snapshot.Entry{Key: z.key(), Holder: z.rid(), Seal: z.number(), Done: z.number(), Grace: z.below(256)}
			if z.oneIn(3) {
				e.Holder, e.Via = choose(z, 0, 0, e.Holder), choose(z, z.id(), choose(z, s.Relays...).ID)
			}
			r.In = append(r.In, e)
		case 7:
			r.Keys, r.In = r.Keys[:z.below(len(r.Keys)+1)], r.In[:z.below(len(r.In)+1)]
		case 8:
			r.Buf = append(r.Buf, z.junk())
		default:
			s.Buf = append(s.Buf, z.junk())
		}
	}
	legal.Check(&legal.System{Layers: []legal.Layer{*s}})
	z.l.Overwrite(s)
}

func (z *fuzzer) step() {
	l := z.l
	switch z.below(12) {
	case 0, 1:
		z.overwrite()
	case 2, 3, 4:
		from, m := z.message()
		if z.received++; from != 0 {
			z.open[z.received] = true
		}
		l.Receive(from, &Envelope{Seq: z.received, Message: m})
	case 5, 6:
		l.Flush(z)
		p := choose(z, z.sent[max(0, len(z.sent)-8):]...)
		l.Acknowledge(choose(z, p.to, p.to, z.rid()), Ack{Seq: p.Seq, Verdict: wire.Verdict(z.below(8)), Seal: z.number()})
	case 7:
		l.Timeout()
	case 8:
		e, _ := l.Next()
		z.refs = append(append(z.refs, e.Message.Relay), e.Message.Refs...)
		if z.oneIn(3) {
			z.holds = append(z.holds, l.Hold())
		}
	default:
		z.call()
	}
}

// call uses any primitive. Each may refuse.
func (z *fuzzer) call() {
	switch l, r := z.l, z.ref(); z.below(18) {
	case 0:
		z.refs = append(z.refs, l.NewRelay(), l.Home())
	case 1:
		l.Delete(r)
	case 2:
		_, _ = l.Merge(r, z.ref())
	case 3:
		for _, other := range l.Relays() {
			_, _ = l.Merge(r, other)
		}
	case 4:
		l.Vouch(r)
	case 5:
		_ = l.SetLabel(r, Label{Priority: z.number()})
	case 6:
		l.Drain(r)
	case 7:
		_, _ = l.Admit(r, z.rid())
	case 8, 9:
		sound := Param{Key: wire.Key{RID: 2, Secret: uint64(z.below(64))}, ID: wire.ID{RID: 2, N: 1}, Reach: wire.Reach{Level: 1, SinkRID: 2}}
		_, _ = l.Adopt(choose(z, sound, sound, z.param()), "", nil)
	case 10:
		l.Release(choose(z, z.holds...))
	case 11:
		if z.oneIn(4) {
			choose(z, func() { _ = l.Stop() }, l.Abort, l.Crash)()
		}
	case 12:
		l.CutOff(r)
	case 13:
		l.PeerGone(z.rid())
	default:
		_ = l.Send(r, Message{Refs: some(z, z.ref), Ordered: z.oneIn(2)})
	}
}
