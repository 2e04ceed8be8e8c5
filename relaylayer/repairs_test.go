package relaylayer

// One test for each repair of the paper's listings, under its number in docs/paper.md.

import (
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

func TestRepair01TimeoutVisitsDeadRelays(t *testing.T) {
	n := newLine(t)
	n.u.spoil(n.q, func(r *snapshot.Relay) { r.Dead = true })
	n.u.Timeout()
	n.run()
	want(t, "q exists", n.u.exists(n.q), false)
	want(t, "incoming(r)", n.v.Incoming(n.r), 0)
}

func TestRepair02MergeMoves(t *testing.T) {
	t.Run("messages and keys", func(t *testing.T) {
		n, u, v, _ := trio(t)
		a, b := u.linkTo(v), u.linkTo(v)
		n.watch = n.wantLegal
		u.send(b, "flying")
		n.flush()
		u.send(b, "unsent")
		merged := u.merge(a, b)
		n.stallAcks(u)
		n.run()
		want(t, "in-relay-closed sent", n.count(wire.InRelayClosed), 0)
		n.release()
		want(t, "delivered", actions(v.got), "flying unsent")
		want(t, "left in Buf", len(u.state(merged).Buf), 0)
	})
	t.Run("label, age and vouch", func(t *testing.T) {
		_, u, v, _ := trio(t)
		a, between, b := u.linkTo(v), u.NewRelay(), u.linkTo(v)
		u.vouch(b)
		u.spoil(b, func(r *snapshot.Relay) { r.Label.Priority = 7 })
		merged := u.merge(b, a)
		want(t, "priority", u.Label(merged).Priority, 7)
		want(t, "vouched", u.vouched(merged), true)
		want(t, "in the oldest one's place", [2]Ref(u.Relays()[1:]), [2]Ref{merged, between})
	})
}

func TestRepair03MergeKeepsReferencesInFlight(t *testing.T) {
	n, u, v, _ := trio(t)
	a, b, s := u.linkTo(v), u.linkTo(v), u.NewRelay()
	u.send(a, "via a", s)
	u.send(b, "via b", s)
	u.merge(a, b)
	n.rounds(2)
	for _, m := range v.got {
		v.send(m.Refs[0], m.Action)
	}
	n.run()
	want(t, "answers", actions(u.got), "via a via b")
}

func TestRepair04DeadSinkKeepsItsMessages(t *testing.T) {
	n := newLine(t)
	n.w.paused = true
	n.u.send(n.q, "accepted")
	n.run()
	n.w.Delete(n.p)
	n.rounds(2)
	want(t, "held", len(n.w.state(n.p).Buf), 1)
	n.w.paused = false
	n.run()
	want(t, "delivered", actions(n.w.got), "accepted")
	want(t, "p exists", n.w.exists(n.p), false)
}

func TestRepair05StopWaitsForSinks(t *testing.T) {
	n := newLine(t)
	n.w.paused = true
	n.u.send(n.q, "accepted")
	n.run()
	wantErr(t, "with a live sink", n.w.Stop(), ErrHolding)
	n.w.Delete(n.p)
	wantErr(t, "with a dead sink", n.w.Stop(), ErrHolding)
	n.w.paused = false
	n.run()
	want(t, "delivered", actions(n.w.got), "accepted")
	n.must(n.w.Stop())
}

func TestRepair06ShutdownWaitsForControlMessages(t *testing.T) {
	n, u, v, _ := trio(t)
	u.linkTo(v)
	n.stallKind(wire.InRelayClosed)
	n.must(u.Stop())
	n.rounds(2)
	want(t, "relays", u.Gauges().Relays, 0)
	want(t, "down before its in-relay-closed has arrived", u.Down(), false)
	n.release()
	want(t, "down", u.Down(), true)
	want(t, "incoming", v.Incoming(v.Home()), 0)
}

func TestRepair07ProbesAndPingsDoNotPileUp(t *testing.T) {
	t.Run("dead relay", func(t *testing.T) {
		n := newLine(t)
		n.u.send(n.q, "m")
		n.u.Delete(n.q)
		n.u.Timeout()
		want(t, "in Buf", len(n.u.state(n.q).Buf), 1)
	})
	t.Run("slow link", func(t *testing.T) {
		n := newLine(t)
		v := n.v
		backlog := func() int {
			v.Timeout()
			n.flush()
			return v.Gauges().Buffered + v.Gauges().Control
		}
		want(t, "a probe and a ping", backlog(), 2)
		want(t, "after another Timeout", backlog(), 2)
		v.addEntry(v.Home(), snapshot.Entry{Key: v.strayKey(), Via: v.ID(n.r)})
		withControlKeys := backlog()
		want(t, "after another Timeout with controlKeys", backlog(), withControlKeys)
	})
}

func TestRepair08ClosedRelayDoesNotBecomeASink(t *testing.T) {
	n, u, v, _ := trio(t)
	r := u.linkTo(v)
	target := u.state(r).Out
	u.send(r, "a")
	u.send(r, "b")
	n.stallKind(wire.Transmit)
	v.Delete(v.Home())
	n.run()
	want(t, "dead", u.Dead(r), true)
	want(t, "out.ID", u.state(r).Out, target)
	want(t, "keys", len(u.state(r).Keys), 0)
	n.release()
	want(t, "delivered to the sender", actions(u.got), "")
	want(t, "dropped", actions(u.dropped), "a b")
	want(t, "exists", u.exists(r), false)
}

func TestRepair09RejectedMessageStaysInBuf(t *testing.T) {
	for name, meanwhile := range map[string]func(u *node, r, older Ref){
		"its key is already gone": func(*node, Ref, Ref) {},
		"the relay is merged":     func(u *node, r, older Ref) { u.merge(older, r) },
		"the relay is deleted":    func(u *node, r, _ Ref) { u.Delete(r) },
	} {
		t.Run(name, func(t *testing.T) {
			n, u, v, _ := trio(t)
			older, r, s := u.linkTo(v), u.linkTo(v), u.NewRelay()
			u.addBadKey(r)
			u.send(r, "a", s)
			u.send(r, "b", s)
			meanwhile(u, r, older)
			n.stall = func(p packet) bool { return p.ack.Verdict == wire.Rejected }
			n.rounds(2) // probes pass while the messages wait for their verdicts
			n.release()
			want(t, "delivered", actions(v.got), "a b")
			want(t, "incoming", u.Incoming(s), 2)
			n.wantLegal()
		})
	}
}

func TestRepair10OnlyTheHolderClosesAKey(t *testing.T) {
	n := newLine(t)
	m := n.v.about(wire.InRelayClosed, n.r)
	n.w.inject(n.u, m)
	want(t, "incoming after a stranger's message", n.w.Incoming(n.p), 1)
	misnamed := m
	misnamed.Relay = n.w.ID(n.w.NewRelay())
	n.w.inject(n.v, misnamed)
	want(t, "incoming after one for another relay", n.w.Incoming(n.p), 1)
	n.w.inject(n.v, m)
	want(t, "incoming after the holder's", n.w.Incoming(n.p), 0)
}

func TestRepair11NoUnconfirmedEntryStaysForEver(t *testing.T) {
	for name, via := range map[string]func(n line) wire.ID{
		"via a sink":    func(n line) wire.ID { return n.v.ID(n.v.Home()) },
		"via no relay":  func(n line) wire.ID { return wire.ID{RID: n.v.rid, N: 99} },
		"via a foreign": func(n line) wire.ID { return n.u.ID(n.q) },
		"via a relay without keys": func(n line) wire.ID {
			via := n.v.linkTo(n.w)
			n.v.spoil(via, func(r *snapshot.Relay) { r.Keys, r.Dead = nil, true })
			return n.v.ID(via)
		},
		"via a dead relay": func(n line) wire.ID {
			via := n.v.linkTo(n.w)
			n.v.spoil(via, func(r *snapshot.Relay) { r.Dead = true })
			return n.v.ID(via)
		},
		"after stop": func(n line) wire.ID {
			n.must(n.v.Stop())
			return n.v.ID(n.r)
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newLine(t)
			n.v.addEntry(n.r, snapshot.Entry{Key: n.v.strayKey(), Via: via(n)})
			n.v.Timeout()
			n.run()
			want(t, "incoming", n.v.Incoming(n.r), 1)
			n.wantLegal()
		})
	}
}

func TestRepair12SinkRIDAndTwins(t *testing.T) {
	t.Run("sinkRID", func(t *testing.T) {
		_, u, v, _ := trio(t)
		s := u.NewRelay()
		want(t, "at creation", u.state(s).SinkRID, u.rid)
		u.spoil(s, func(r *snapshot.Relay) { r.SinkRID = v.rid })
		u.Timeout()
		want(t, "after Timeout", u.state(s).SinkRID, u.rid)
	})
	t.Run("twins with two holders", func(t *testing.T) {
		n := newLine(t)
		n.w.addEntry(n.p, snapshot.Entry{Key: n.w.state(n.p).In[0].Key, Holder: n.u.rid})
		n.w.Timeout()
		want(t, "incoming", n.w.Incoming(n.p), 1)
	})
	t.Run("twins with two vias", func(t *testing.T) {
		n := newLine(t)
		s, other := n.u.NewRelay(), n.u.linkTo(n.w)
		n.u.send(n.q, "ref", s)
		n.u.addEntry(s, snapshot.Entry{Key: n.u.state(s).In[0].Key, Via: n.u.ID(other)})
		n.u.Timeout()
		want(t, "incoming", n.u.Incoming(s), 1)
	})
}

func TestRepair13SharedKeyCostsNoRelay(t *testing.T) {
	n, u, v, _ := trio(t)
	a, b := u.linkTo(v), u.linkTo(v)
	u.spoil(b, func(r *snapshot.Relay) { r.Keys = append(r.Keys, u.state(a).Keys...) })
	n.rounds(2)
	n.wantLegal()
	u.send(a, "a")
	u.send(b, "b")
	n.run()
	want(t, "delivered", actions(v.got), "a b")
}

func TestRepair14NotAuthorizedNeedsNoLevel(t *testing.T) {
	n := newLine(t)
	n.v.forget(n.r)
	n.u.send(n.q, "m")
	n.stallAcks(n.u) // the verdict would remove the key as well
	n.run()
	want(t, "keys", len(n.u.state(n.q).Keys), 0)
}

func TestRepair15PingGivesLevelPlusOne(t *testing.T) {
	n := newLine(t)
	n.u.spoil(n.q, func(r *snapshot.Relay) { r.Level = 9 })
	n.v.Timeout()
	n.run()
	want(t, "level in the ping", n.v.last(wire.Ping).Reach.Level, 1)
	want(t, "level of q", n.u.state(n.q).Level, 2)
}

func TestRepair16BufIsAQueueAndDrainingIsLegal(t *testing.T) {
	n := newLine(t)
	for range 3 {
		n.u.send(n.q, "same")
	}
	n.u.Delete(n.q)
	n.wantLegal()
	n.watch = n.wantLegal
	n.run()
	want(t, "delivered", actions(n.w.got), "same same same")
}
