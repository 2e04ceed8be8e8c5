package relaylayer

import (
	"slices"
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

func TestTransmitGetsANewHeaderAtEachHop(t *testing.T) {
	n := newLine(t)
	n.u.send(n.q, "m")
	n.run()
	first, second := n.u.last(wire.Transmit), n.v.last(wire.Transmit)
	want(t, "first outID", first.Relay, n.v.ID(n.r))
	want(t, "first key", first.Key, n.v.state(n.r).In[0].Key)
	want(t, "second outID", second.Relay, n.w.ID(n.p))
	want(t, "second key", second.Key, n.w.state(n.p).In[0].Key)
	want(t, "seen by v's process", len(n.v.got), 0)
	want(t, "delivered", actions(n.w.got), "m")
}

func TestTransmitNeedsAValidHeader(t *testing.T) {
	n := newLine(t)
	good := n.v.about(wire.Transmit, n.r)
	wrongKey, wrongRelay := good, good
	wrongKey.Key, wrongRelay.Relay = n.w.strayKey(), n.w.ID(n.w.NewRelay())
	want(t, "wrong key", n.w.inject(n.v, wrongKey), wire.Rejected)
	want(t, "key of another relay", n.w.inject(n.v, wrongRelay), wire.Rejected)
	n.run()
	want(t, "not_authorized sent", n.count(wire.NotAuthorized), 2)
	want(t, "delivered", len(n.w.got), 0)
	want(t, "right header", n.w.inject(n.v, good), wire.Taken)
}

func TestTransmitConfirmsAKeyOnlyFromTheSinkOfItsVia(t *testing.T) {
	n := newLine(t)
	s := n.u.NewRelay()
	n.u.send(n.q, "ref", s)
	m := wire.Message{Kind: wire.Transmit, Key: n.u.state(s).In[0].Key, Relay: n.u.ID(s)}
	want(t, "from v, which the key passes", n.u.inject(n.v, m), wire.Rejected)
	want(t, "via", n.u.state(s).In[0].Via, n.u.ID(n.q))
	want(t, "from w", n.u.inject(n.w, m), wire.Taken)
	e := n.u.state(s).In[0]
	want(t, "confirmed for w", e.Holder == n.w.rid && e.Via.IsZero(), true)
}

func TestTransmitWithCorruptedParameters(t *testing.T) {
	n := newLine(t)
	param := func(owner *node) wire.Param {
		return wire.Param{Key: owner.strayKey(), ID: owner.ID(owner.Home()), Reach: wire.Reach{Level: 1, SinkRID: owner.rid}}
	}
	m := n.v.about(wire.Transmit, n.r)
	m.Action, m.Params = "two owners", []wire.Param{param(n.u), param(n.v)}
	n.w.inject(n.v, m)
	m.Action, m.Params = "one key twice", []wire.Param{param(n.v), param(n.v)}
	n.w.inject(n.v, m)
	n.w.takeEvents()
	want(t, "delivered", actions(n.w.got), "one key twice")
	want(t, "the first is ⊥", n.w.got[0].Refs[0] == Ref{}, false)
	want(t, "the second", n.w.got[0].Refs[1], Ref{})
}

func TestProbeRecordsItsPathAndNeverReachesTheProcess(t *testing.T) {
	n := newLine(t)
	lost := n.u.strayKey()
	n.u.addEntry(n.u.Home(), snapshot.Entry{Key: lost, Via: n.u.ID(n.q)})
	n.u.Timeout()
	n.run()
	p := n.v.last(wire.Probe)
	want(t, "controlKeys", slices.Equal(p.ControlKeys, []wire.Key{lost}), true)
	want(t, "keySequence", slices.Equal(append(p.Path, p.Key), []wire.Key{n.u.state(n.q).Keys[0].Key, n.v.state(n.r).Keys[0].Key}), true)
	want(t, "delivered", len(n.w.got), 0)
}

func TestProbeCannotOvertakeAReference(t *testing.T) {
	n := newLine(t)
	n.watch = n.wantLegal
	s := n.u.NewRelay()
	n.u.send(n.q, "slow", s)
	for _, hop := range []*node{n.u, n.v} {
		n.stall = func(p packet) bool { return p.is(wire.Transmit) && p.from == hop.rid }
		n.rounds(3)
	}
	n.release()
	want(t, "probefail sent", n.count(wire.Probefail), 0)
	want(t, "holder", n.u.state(s).In[0].Holder, n.w.rid)
}

func TestProbeFindsAKeyInADeadRelay(t *testing.T) {
	n, u, v, _ := trio(t)
	r := u.linkTo(v)
	u.send(r, "ref", u.Home())
	n.stall = func(p packet) bool { return !p.isAck() && p.from == v.rid && p.Relay.RID == u.rid }
	n.run()
	back := v.got[0].Refs[0]
	v.send(back, "last words")
	v.Delete(back)
	n.rounds(3)
	n.release()
	want(t, "probefail sent", n.count(wire.Probefail), 0)
	want(t, "delivered", actions(u.got), "last words")
}

func TestProbefailRetracesAChainOfThree(t *testing.T) {
	n := newLine(t)
	w := n.w
	top := n.u.give(n.q, w) // top → q → r → p
	s := w.NewRelay()
	w.addEntry(s, snapshot.Entry{Key: w.strayKey(), Via: w.ID(top)})
	w.Timeout()
	n.run()
	want(t, "probefail sent", n.count(wire.Probefail), 3)
	want(t, "incoming", w.Incoming(s), 0)
	n.wantLegal()
}

func TestProbefailCountsOnlyAtTheRelayThatCarriedTheKey(t *testing.T) {
	n, u, v, _ := trio(t)
	carrier, other, s := u.linkTo(v), u.linkTo(v), u.NewRelay()
	u.send(carrier, "ref", s)
	m := u.about(wire.Probefail, other)
	m.ControlKeys = []wire.Key{u.state(s).In[0].Key}
	u.inject(v, m)
	want(t, "incoming", u.Incoming(s), 1)
	n.run()
	n.wantLegal()
}

func TestNotAuthorizedTakesOneKey(t *testing.T) {
	n, u, v, _ := trio(t)
	r := u.linkTo(v)
	good := u.state(r).Keys[0].Key
	u.addBadKey(r)
	u.inject(v, u.about(wire.NotAuthorized, r))
	keys := u.state(r).Keys
	want(t, "only the good key is left", len(keys) == 1 && keys[0].Key == good, true)
	n.wantLegal()
}

func TestNotAuthorizedForTheLastKeyEndsTheRelay(t *testing.T) {
	n, u, v, _ := trio(t)
	r, s := u.linkTo(v), u.NewRelay()
	v.forget(v.Home())
	u.send(r, "ref", s)
	n.stallAcks(u)
	n.run()
	want(t, "r is dead", u.Dead(r), true)
	want(t, "keys sent via r", u.Incoming(s), 0)
	n.release()
	want(t, "dropped", actions(u.dropped), "ref")
	n.wantLegal()
}

func TestPingCorrectsLevelAndSinkRID(t *testing.T) {
	n := newLine(t)
	wrong := func(r *snapshot.Relay) { r.Level, r.SinkRID = r.Level+5, n.u.rid }
	n.u.spoil(n.q, wrong)
	n.v.spoil(n.r, wrong)
	n.w.Timeout()
	n.run()
	want(t, "r", n.v.state(n.r).Reach, wire.Reach{Level: 1, SinkRID: n.w.rid})
	want(t, "q", n.u.state(n.q).Reach, wire.Reach{Level: 2, SinkRID: n.w.rid})
}

func TestPingDeletesARelayWhoseLevelIsTooLow(t *testing.T) {
	n := newLine(t)
	n.u.spoil(n.q, func(r *snapshot.Relay) { r.Level = 1 })
	n.v.Timeout()
	n.run()
	want(t, "q is dead", n.u.Dead(n.q), true)
	want(t, "r is dead", n.v.Dead(n.r), false)
	n.wantLegal()
}

func TestPingBreaksACycle(t *testing.T) {
	n := newLine(t)
	top := n.u.give(n.q, n.w)
	key := n.w.strayKey()
	n.w.addEntry(top, snapshot.Entry{Key: key, Holder: n.v.rid})
	n.v.spoil(n.r, func(r *snapshot.Relay) { r.Out, r.Keys = n.w.ID(top), []snapshot.OutKey{{Key: key}} })
	n.w.Timeout()
	n.run()
	want(t, "the cycle is gone", n.u.exists(n.q) || n.v.exists(n.r) || n.w.exists(top), false)
	n.wantLegal()
}

func TestPingForAnUnknownKeyIsAnsweredWithInRelayClosed(t *testing.T) {
	n := newLine(t)
	n.w.addEntry(n.p, snapshot.Entry{Key: n.w.strayKey(), Holder: n.u.rid})
	n.rounds(1)
	want(t, "closed key", n.u.last(wire.InRelayClosed).Key, n.w.strayKey())
	want(t, "incoming", n.w.Incoming(n.p), 1)
}

func TestInRelayClosedRemovesOneEntry(t *testing.T) {
	n, u, v, _ := trio(t)
	a, b := u.linkTo(v), u.linkTo(v)
	u.Delete(a)
	n.run()
	want(t, "in-relay-closed sent", n.count(wire.InRelayClosed), 1)
	in := v.state(v.Home()).In
	want(t, "only b's entry is left", len(in) == 1 && in[0].Key == u.state(b).Keys[0].Key, true)
	want(t, "v was told", slices.Contains(v.changes, v.Home()), true)
}

func TestOutRelayClosedEndsEachRelayToTheTarget(t *testing.T) {
	n, u, v, w := trio(t)
	a, merged, other, s := u.linkTo(v), u.merge(u.linkTo(v), u.linkTo(v)), u.linkTo(w), u.NewRelay()
	u.send(a, "ref", s)
	n.stall = func(p packet) bool { return p.from == u.rid }
	v.Delete(v.Home())
	n.run()
	want(t, "both are dead", u.Dead(a) && u.Dead(merged), true)
	want(t, "keys sent via them", u.Incoming(s), 0)
	want(t, "the other is dead", u.Dead(other), false)
}

func TestControlMessagesCountOnlyFromTheNextHop(t *testing.T) {
	n := newLine(t)
	for _, kind := range []wire.Kind{wire.NotAuthorized, wire.OutRelayClosed, wire.Ping} {
		m := n.v.about(kind, n.r)
		m.Reach.Level = 9
		n.v.inject(n.u, m)
		want(t, "dead after a stranger's "+kind.String(), n.v.Dead(n.r), false)
	}
}
