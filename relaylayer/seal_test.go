package relaylayer

import (
	"testing"

	"github.com/relay-overlay/relays/internal/wire"
)

// forgeries are the messages that destroy a connection from u to v if they are believed.
var forgeries = []wire.Kind{wire.NotAuthorized, wire.OutRelayClosed, wire.Ping, wire.InRelayClosed}

// forgeAgainst puts a message in flight that knows all there is to know of u's link to v.
func forgeAgainst(kind wire.Kind, u *node, link Ref, v *node) {
	m := u.about(kind, link)
	m.Reach.Level = 9
	if kind == wire.InRelayClosed {
		u.forge(v, m)
	} else {
		v.forge(u, m)
	}
	u.net.flush()
	seq := u.net.sent[len(u.net.sent)-1].Seq
	u.net.stall = func(p packet) bool { return p.is(kind) && p.Seq == seq }
}

func TestForgeryKillsALinkThatIsNotVouchedFor(t *testing.T) {
	for _, kind := range forgeries {
		n, u, v, _ := trio(t)
		r := u.linkTo(v)
		forgeAgainst(kind, u, r, v)
		n.release()
		n.rounds(1)
		want(t, "dead after "+kind.String(), u.Dead(r), true)
	}
}

// A leaver u ties w to v, and only then does a forgery from the start state arrive.
func TestSealKeepsAForgeryFromKillingABridge(t *testing.T) {
	for _, kind := range forgeries {
		t.Run(kind.String(), func(t *testing.T) {
			n, u, v, w := trio(t)
			toV, toW := u.linkTo(v), u.linkTo(w)
			forgeAgainst(kind, u, toV, v)
			u.vouch(toV)
			u.vouch(toW)
			u.send(toW, "link", toV)
			u.Delete(toW)
			n.run()

			n.release()
			n.rounds(2)
			want(t, "vouched", u.vouched(toV), true)
			w.send(w.got[0].Refs[0], "over the bridge")
			n.run()
			want(t, "delivered", actions(v.got), "over the bridge")
			n.wantLegal()
		})
	}
}

// The sender of a true message may hold another seal, since a reseal takes time.
func TestTrueNewsWithAnotherSealStillCounts(t *testing.T) {
	t.Run("out-relay-closed", func(t *testing.T) {
		n := newLine(t)
		n.v.Vouch(n.r)
		n.stallAcks(n.v)
		n.run()
		n.w.Delete(n.p)
		n.run()
		n.release()
		want(t, "r exists", n.v.exists(n.r), false)
	})
	t.Run("in-relay-closed", func(t *testing.T) {
		n, u, v, _ := trio(t)
		r := u.linkTo(v)
		reseal := u.about(wire.Probe, r)
		reseal.Reseal = true
		v.inject(u, reseal) // u never learns this seal
		u.Delete(r)
		n.run()
		want(t, "incoming", v.Incoming(v.Home()), 0)
	})
}

// This is the smallest run of docs/seals.md, with the test as the departure protocol.
func TestFaultAfterVouchingMisleadsALeaver(t *testing.T) {
	for _, fault := range []bool{false, true} {
		n, u, a, b := trio(t)
		toA, toB, fromA := u.linkTo(a), u.linkTo(b), a.linkTo(u)
		u.vouch(toA)
		u.vouch(toB)
		if fault {
			a.forget(a.Home())
		}
		want(t, "connected by valid relays", n.connected(), true)

		u.send(toB, "link", toA)
		u.Delete(toB)
		n.run()
		if bridge := b.got[0].Refs[0]; !b.Dead(bridge) {
			b.send(bridge, "link", b.Home())
			b.Delete(bridge)
		}
		a.send(fromA, "link", a.Home())
		a.Delete(fromA)
		n.rounds(2)
		n.wantLegal()
		want(t, "split", !n.connected(), fault)
	}
}
