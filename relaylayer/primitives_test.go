package relaylayer

import (
	"slices"
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

func TestNewRelay(t *testing.T) {
	n, u, v, _ := trio(t)
	a := u.NewRelay()
	s := u.state(a)
	want(t, "dead", s.Dead, false)
	want(t, "out.ID", s.Out, wire.ID{})
	want(t, "keys, entries and messages", len(s.Keys)+len(s.In)+len(s.Buf), 0)
	want(t, "level", s.Level, 0)
	want(t, "RID in the ID", s.ID.RID, u.rid)

	u.Delete(a)
	ids := map[wire.ID]bool{s.ID: true, u.ID(u.NewRelay()): true, v.ID(v.NewRelay()): true}
	want(t, "distinct IDs", len(ids), 3)
	n.wantLegal()
}

func TestDeleteDeliversWhatWasAccepted(t *testing.T) {
	n := newLine(t)
	n.watch = n.wantLegal
	n.u.send(n.q, "before")
	n.u.Delete(n.q)
	wantErr(t, "send after delete", n.u.Send(n.q, Message{}), ErrDead)
	n.run()
	want(t, "delivered", actions(n.w.got), "before")
	want(t, "q exists, without any Timeout", n.u.exists(n.q), false)
	want(t, "incoming(r)", n.v.Incoming(n.r), 0)
}

func TestDeleteCutsOffHolders(t *testing.T) {
	n := newLine(t)
	n.w.Delete(n.p)
	want(t, "incoming(p)", n.w.Incoming(n.p), 0)
	n.run()
	want(t, "r is dead", n.v.Dead(n.r), true)
	want(t, "q is dead", n.u.Dead(n.q), true)
	want(t, "u was told", slices.Contains(n.u.changes, n.q), true)
	n.wantLegal()
}

func TestDeletedRelayWaitsForTheKeysSentViaIt(t *testing.T) {
	n, u, v, _ := trio(t)
	r, s := u.linkTo(v), u.NewRelay()
	u.send(r, "reversal", s)
	u.Delete(r)
	n.stallKind(wire.Probe)
	n.run()
	want(t, "r exists while the key is unconfirmed", u.exists(r), true)
	n.release()
	want(t, "r exists", u.exists(r), false)
	want(t, "incoming(s)", u.Incoming(s), 1)
}

func TestMerge(t *testing.T) {
	n, u, v, _ := trio(t)
	a, b, c := u.linkTo(v), u.linkTo(v), u.linkTo(v)
	n.watch = n.wantLegal
	merged := u.merge(c, a, b, a)
	want(t, "keys", len(u.state(merged).Keys), 3)
	want(t, "relays, with the home", len(u.Relays()), 2)
	for _, ref := range []Ref{a, b, c} {
		want(t, "canonical", u.Canonical(ref), merged)
		u.send(ref, "m")
	}
	n.run()
	want(t, "delivered", actions(v.got), "m m m")
}

func TestMergeDoesNothingUnlessAllAgree(t *testing.T) {
	n, u, v, w := trio(t)
	a, held, dead, higher, astray := u.linkTo(v), u.linkTo(v), u.linkTo(v), u.linkTo(v), u.linkTo(v)
	elsewhere := u.linkTo(w)
	u.give(held, w)
	u.Delete(dead)
	n.run()
	u.spoil(higher, func(r *snapshot.Relay) { r.Level++ })
	u.spoil(astray, func(r *snapshot.Relay) { r.SinkRID = w.rid })
	sink := u.NewRelay()
	before := n.String()
	for name, c := range map[string]struct {
		refs []Ref
		err  error
	}{
		"another target":  {[]Ref{a, elsewhere}, ErrTarget},
		"another level":   {[]Ref{a, higher}, ErrTarget},
		"another sinkRID": {[]Ref{a, astray}, ErrTarget},
		"sinks":           {[]Ref{u.Home(), sink}, ErrTarget},
		"incoming":        {[]Ref{a, held}, ErrIncoming},
		"dead":            {[]Ref{a, dead}, ErrDead},
		"foreign":         {[]Ref{a, v.Home()}, ErrForeign},
		"nothing":         {nil, ErrDead},
	} {
		_, err := u.Merge(c.refs...)
		wantErr(t, name, err, c.err)
		want(t, "state after "+name, n.String(), before)
	}
}

func TestGetRelays(t *testing.T) {
	n, u, v, _ := trio(t)
	r := u.linkTo(v)
	a, b := u.NewRelay(), u.NewRelay()
	u.send(r, "ref", b)
	u.Delete(r)
	want(t, "live relays, oldest first", slices.Equal(u.Relays(), []Ref{u.Home(), a, b}), true)

	v.paused = true
	n.run()
	want(t, "relays before the message is seen", len(v.Relays()), 1)
	v.paused = false
	n.run()
	want(t, "relays afterwards", slices.Equal(v.Relays(), []Ref{v.Home(), v.got[0].Refs[0]}), true)
}

func TestIncomingCountsReferencesUnderWay(t *testing.T) {
	n, u, v, _ := trio(t)
	r, s := u.linkTo(v), u.NewRelay()
	u.send(r, "twice", s, s)
	want(t, "once sent", u.Incoming(s), 2)
	n.run()
	want(t, "once confirmed", u.Incoming(s), 2)
	v.Delete(v.got[0].Refs[0])
	n.run()
	want(t, "once a holder has let go", u.Incoming(s), 1)
}

func TestDirect(t *testing.T) {
	n := newLine(t)
	want(t, "level 0", n.w.Direct(n.p), true)
	want(t, "level 1", n.v.Direct(n.r), true)
	want(t, "level 2", n.u.Direct(n.q), false)
	want(t, "⊥", n.u.Direct(Ref{}), false)
}

func TestIsSink(t *testing.T) {
	n := newLine(t)
	want(t, "level 0", n.w.IsSink(n.p), true)
	want(t, "level 1", n.v.IsSink(n.r), false)
	want(t, "⊥", n.v.IsSink(Ref{}), false)
	n.v.spoil(n.r, func(r *snapshot.Relay) { r.Level = 0 })
	want(t, "level 0 with a target", n.v.IsSink(n.r), false)
}

func TestDead(t *testing.T) {
	n := newLine(t)
	want(t, "alive", n.u.Dead(n.q), false)
	n.u.send(n.q, "m")
	n.u.Delete(n.q)
	want(t, "draining", n.u.Dead(n.q) && n.u.exists(n.q), true)
	n.run()
	want(t, "gone", n.u.Dead(n.q) && !n.u.exists(n.q), true)
	want(t, "⊥", n.u.Dead(Ref{}), true)
}

func TestSameTarget(t *testing.T) {
	n := newLine(t)
	u, a, b := n.u, n.u.linkTo(n.w), n.u.linkTo(n.w)
	want(t, "one next hop", u.SameTarget(a, b), true)
	want(t, "its token", u.Target(a), u.Target(b))
	want(t, "one sink, two next hops", u.SameTarget(a, n.q), false)
	want(t, "their tokens are equal", u.Target(a) == u.Target(n.q), false)
	want(t, "a sink and ⊥", u.SameTarget(u.Home(), Ref{}), false)
}

func TestSendDownALongChain(t *testing.T) {
	n := newNet(t, 1, 12, Config{})
	n.watch = n.wantLegal
	end := n.nodes[0]
	sink := end.NewRelay()
	u, ref := end, sink
	for _, next := range n.nodes[1:] {
		u, ref = next, u.give(ref, next)
	}
	want(t, "level", u.state(ref).Level, 11)

	n.must(u.Send(ref, Message{Action: "ask", Body: []byte("why"), Refs: []Ref{u.Home()}}))
	n.run()
	m := end.got[0]
	want(t, "message", m.Action+" "+string(m.Body), "ask why")
	want(t, "its sink", m.Relay, sink)
	want(t, "the way back is direct", end.Direct(m.Refs[0]), true)
	end.send(m.Refs[0], "answer")
	n.run()
	want(t, "delivered", actions(u.got), "answer")
}

func TestSendToAnOwnSinkKeepsReferences(t *testing.T) {
	n, u, _, _ := trio(t)
	s, other := u.NewRelay(), u.NewRelay()
	u.send(s, "note", other)
	n.run()
	want(t, "reference", u.got[0].Refs[0], other)
	want(t, "incoming", u.Incoming(other), 0)
	want(t, "messages on the link", len(n.sent), 0)
}

func TestSendARelayThroughItself(t *testing.T) {
	n, u, v, _ := trio(t)
	n.watch = n.wantLegal
	r := u.linkTo(v)
	u.send(r, "itself", r)
	n.rounds(2)
	v.send(v.got[0].Refs[0], "round trip")
	n.run()
	want(t, "delivered", actions(v.got), "itself round trip")
}

func TestFailedSendLeavesNoKey(t *testing.T) {
	n := newLine(t)
	s := n.u.NewRelay()
	wantErr(t, "⊥", n.u.Send(n.q, Message{Refs: []Ref{s, {}}}), ErrDead)
	wantErr(t, "foreign", n.u.Send(n.q, Message{Refs: []Ref{s, n.r}}), ErrForeign)
	n.run()
	want(t, "incoming", n.u.Incoming(s), 0)
	want(t, "delivered", len(n.w.got), 0)
}

func TestForeignRelaysAreIgnored(t *testing.T) {
	n := newLine(t)
	before := n.String()
	wantErr(t, "send", n.u.Send(n.r, Message{}), ErrForeign)
	wantErr(t, "label", n.u.SetLabel(n.p, Label{Priority: 1}), ErrForeign)
	n.u.Delete(n.r)
	n.u.Drain(n.r)
	n.u.Vouch(n.r)
	want(t, "incoming", n.u.Incoming(n.r), 0)
	want(t, "dead", n.u.Dead(n.r), true)
	want(t, "state", n.String(), before)
}
