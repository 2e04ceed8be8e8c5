package relaylayer

import (
	"slices"
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

func TestX1LabelSpreadsWithoutTimeout(t *testing.T) {
	n := newLine(t)
	label := Label{Priority: 3, Data: "here"}
	n.u.changes = nil
	n.must(n.w.SetLabel(n.p, label))
	n.run()
	want(t, "two hops away", n.u.Label(n.q), label)
	want(t, "u was told", slices.Contains(n.u.changes, n.q), true)
	wantErr(t, "labelling another's sink", n.v.SetLabel(n.r, label), ErrNotSink)
}

func TestX1LabelTravelsWithAReference(t *testing.T) {
	n, u, v, _ := trio(t)
	s := u.NewRelay()
	n.must(u.SetLabel(s, Label{Priority: 3}))
	n.stallKind(wire.Ping)
	want(t, "priority", v.Label(u.give(s, v)).Priority, 3)
}

func TestX1LabelThatChangedInFlightFollowsAtConfirmation(t *testing.T) {
	n, u, v, _ := trio(t)
	r, s := u.linkTo(v), u.NewRelay()
	u.send(r, "ref", s)
	n.must(u.SetLabel(s, Label{Priority: 3}))
	n.run()
	want(t, "priority", v.Label(v.got[0].Refs[0]).Priority, 3)
}

func TestX1OvertakenPingLeavesNoStaleLabel(t *testing.T) {
	n := newLine(t)
	n.stall = func(p packet) bool { return p.is(wire.Ping) && p.Reach.Label.Priority == 1 }
	for _, priority := range []uint64{1, 2} {
		n.must(n.w.SetLabel(n.p, Label{Priority: priority}))
		n.run()
	}
	n.release()
	want(t, "priority", n.u.Label(n.q).Priority, 2)
}

func TestDrainMarksOnlyWhatLeadsToTheRelay(t *testing.T) {
	n := newLine(t)
	n.v.Drain(n.r)
	n.rounds(2) // w's pings must not clear the mark
	want(t, "q, r and p", [3]bool{n.u.Draining(n.q), n.v.Draining(n.r), n.w.Draining(n.p)}, [3]bool{true, true, false})
}

func TestX2Loops(t *testing.T) {
	n := newLine(t)
	want(t, "a link to itself", n.u.Loops(n.u.linkTo(n.u)), true)
	want(t, "a link to another", n.v.Loops(n.r), false)
	want(t, "a sink", n.w.Loops(n.p), false)
	want(t, "a chain that comes back later", n.w.Loops(n.v.give(n.r, n.w)), false)
}

func TestX3VouchNeedsASinksAnswer(t *testing.T) {
	n := newLine(t)
	status := func() [2]bool {
		vouched, pending := n.v.Vouched(n.r)
		return [2]bool{vouched, pending}
	}
	want(t, "before asking", status(), [2]bool{false, false})
	n.v.changes = nil
	n.v.Vouch(n.r)
	n.stallAcks(n.v)
	n.rounds(2)
	want(t, "before the answer", status(), [2]bool{false, true})
	n.release()
	want(t, "after it", status(), [2]bool{true, false})
	want(t, "v was told", slices.Contains(n.v.changes, n.r), true)
	n.v.Vouch(n.r)
	want(t, "after asking again", status(), [2]bool{false, true})
}

func TestX3VouchExposesFalseClaims(t *testing.T) {
	for name, pick := range map[string]func(n line) (*node, Ref){
		"a sink":            func(n line) (*node, Ref) { return n.w, n.p },
		"an indirect relay": func(n line) (*node, Ref) { return n.u, n.q },
		"an indirect relay with level 1": func(n line) (*node, Ref) {
			n.u.spoil(n.q, func(r *snapshot.Relay) { r.Level = 1 })
			return n.u, n.q
		},
		"a marked relay whose key opens nothing": func(n line) (*node, Ref) {
			n.w.forget(n.p)
			n.v.spoil(n.r, func(r *snapshot.Relay) { r.Vouch = snapshot.Vouched })
			return n.v, n.r
		},
	} {
		t.Run(name, func(t *testing.T) {
			n := newLine(t)
			owner, ref := pick(n)
			owner.Vouch(ref)
			n.watch = func() { want(t, "vouched", owner.vouched(ref), false) }
			n.run()
			vouched, pending := owner.Vouched(ref)
			want(t, "vouched or pending", vouched || pending, false)
		})
	}
}

func TestX3AnswerFromBeforeTheQuestionProvesNothing(t *testing.T) {
	n := newLine(t)
	n.v.Vouch(n.r)
	n.stallAcks(n.v)
	n.run()
	n.w.forget(n.p)
	n.v.Vouch(n.r)
	n.watch = func() { want(t, "vouched", n.v.vouched(n.r), false) }
	n.release()
	want(t, "dead", n.v.Dead(n.r), true)
}

func TestX4TrimmingKeepsOneKeyThatWorks(t *testing.T) {
	n, u, v, _ := trio(t)
	a, b, c := u.linkTo(v), u.linkTo(v), u.linkTo(v)
	u.addBadKey(a)
	merged := u.merge(a, b, c)
	n.run()
	want(t, "keys", len(u.state(merged).Keys), 1)
	want(t, "incoming", v.Incoming(v.Home()), 1)
	n.wantLegal()
}

func TestX4TrimmingSparesAKeyInUse(t *testing.T) {
	n, u, v, _ := trio(t)
	a, b := u.linkTo(v), u.linkTo(v)
	used := u.state(b).Keys[0].Key
	n.watch = n.wantLegal
	n.stallKind(wire.Transmit)
	u.send(b, "slow")
	merged := u.merge(a, b)
	n.rounds(3)
	want(t, "the key still opens", slices.ContainsFunc(v.state(v.Home()).In, func(e snapshot.Entry) bool { return e.Key == used }), true)
	n.release()
	want(t, "delivered", actions(v.got), "slow")
	want(t, "keys", len(u.state(merged).Keys), 1)
}

func TestX5FirstLink(t *testing.T) {
	n, u, v, w := trio(t)
	p, err := v.Admit(v.Home(), u.rid)
	n.must(err)
	want(t, "incoming", v.Incoming(v.Home()), 1)
	n.rounds(1)
	want(t, "pings before its first use", n.count(wire.Ping), 0)

	stolen, err := w.Adopt(p, "stolen", nil)
	n.must(err)
	r, err := u.Adopt(p, "hello", []byte("body"))
	n.must(err)
	_, err = u.Adopt(p, "again", nil)
	wantErr(t, "adopting twice", err, ErrDead)
	n.run()
	m := u.got[0]
	want(t, "message at the home", m.Relay == u.Home() && m.Refs[0] == r && string(m.Body) == "body", true)
	want(t, "another's copy is dead", w.Dead(stolen), true)
	u.send(r, "m")
	n.run()
	want(t, "delivered", actions(v.got), "m")
	_, err = u.Admit(r, w.rid)
	wantErr(t, "admitting to a link", err, ErrNotSink)
}

func TestX5UnusedFirstLinkExpires(t *testing.T) {
	n, u, v, _ := trio(t)
	_, err := v.Admit(v.Home(), u.rid)
	n.must(err)
	n.rounds(2 * graceTimeouts)
	want(t, "incoming", v.Incoming(v.Home()), 0)
}

func TestX5HomeIsReplacedOnceDeleted(t *testing.T) {
	_, u, _, _ := trio(t)
	old := u.Home()
	want(t, "asked again", u.Home(), old)
	u.Delete(old)
	want(t, "a live sink", u.IsSink(u.Home()) && !u.Dead(u.Home()), true)
}
