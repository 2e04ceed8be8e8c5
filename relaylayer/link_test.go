package relaylayer

import (
	"testing"

	"github.com/relay-overlay/relays/internal/wire"
)

func TestL1AnyOrderWillDo(t *testing.T) {
	n := newLine(t)
	s := n.u.NewRelay()
	n.u.send(n.q, "a", s)
	n.u.send(n.q, "b", s)
	n.u.Delete(n.q)
	n.u.Timeout()
	for n.flush(); len(n.flight) > 0; n.flush() {
		n.deliver(len(n.flight) - 1)
		n.wantLegal()
	}
	n.run()
	want(t, "delivered", actions(n.w.got), "b a")
	want(t, "incoming", n.u.Incoming(s), 2)
}

func TestL2MessageStaysInBufUntilItIsProcessed(t *testing.T) {
	n, u, v, _ := trio(t)
	r, s := u.linkTo(v), u.NewRelay()
	u.send(r, "slow", s)
	n.stallKind(wire.Transmit)
	n.rounds(3)
	want(t, "incoming while probes pass the message", u.Incoming(s), 1)
	want(t, "in Buf while in flight", len(u.state(r).Buf), 1)

	n.stallAcks(u)
	n.run()
	want(t, "delivered", actions(v.got), "slow")
	want(t, "in Buf while the ack is in flight", len(u.state(r).Buf), 1)
	n.release()
	want(t, "in Buf after the ack", len(u.state(r).Buf), 0)
}

func TestL3Verdicts(t *testing.T) {
	n := newLine(t)
	m := n.u.about(wire.Transmit, n.q)
	want(t, "at a relay", n.v.inject(n.u, m), wire.Forwarded)
	want(t, "at a sink", n.w.inject(n.v, n.v.about(wire.Transmit, n.r)), wire.Taken)
	m.Key = n.v.strayKey()
	want(t, "with a wrong key", n.v.inject(n.u, m), wire.Rejected)
	n.v.Delete(n.r)
	want(t, "at a dead relay", n.v.inject(n.u, m), wire.Closed)
	m.Relay.N = 99
	want(t, "at no relay", n.v.inject(n.u, m), wire.Closed)
}

func TestL3VerdictsActWithoutTheirControlMessages(t *testing.T) {
	n, u, v, w := trio(t)
	rejected, closed := u.linkTo(v), u.linkTo(w)
	n.stall = func(p packet) bool { return p.is(wire.NotAuthorized) || p.is(wire.OutRelayClosed) }
	v.forget(v.Home())
	w.Delete(w.Home())
	u.send(rejected, "rejected")
	u.send(closed, "closed")
	n.run()
	want(t, "dropped", actions(u.dropped), "rejected closed")
	want(t, "either relay exists", u.exists(rejected) || u.exists(closed), false)
}

func TestL4PeerGone(t *testing.T) {
	n := newLine(t)
	n.v.Crash()
	n.u.send(n.q, "late")
	n.w.Timeout()
	n.run()
	want(t, "dropped", actions(n.u.dropped), "late")
	want(t, "q exists", n.u.exists(n.q), false)
	want(t, "incoming(p) after a ping", n.w.Incoming(n.p), 0)
	n.wantLegal()
}

func TestL5KeysAreBoundToTheSender(t *testing.T) {
	n := newLine(t)
	stolen := n.v.about(wire.Transmit, n.r)
	want(t, "verdict", n.w.inject(n.u, stolen), wire.Rejected)
	n.run()
	want(t, "delivered", len(n.w.got), 0)
	want(t, "r is dead", n.v.Dead(n.r), false)
}

func TestStrayAcksAreIgnored(t *testing.T) {
	n, u, v, w := trio(t)
	r := u.linkTo(v)
	u.send(r, "first")
	n.run()
	old := u.last(wire.Transmit).Seq
	u.send(r, "second")
	n.flush()
	u.Acknowledge(v.rid, Ack{Seq: old, Verdict: wire.Gone})
	u.Acknowledge(w.rid, Ack{Seq: u.last(wire.Transmit).Seq, Verdict: wire.Gone})
	want(t, "in Buf", len(u.state(r).Buf), 1)
	want(t, "dead", u.Dead(r), false)
}
