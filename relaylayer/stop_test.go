package relaylayer

import (
	"testing"

	"github.com/relay-overlay/relays/internal/wire"
)

func TestStopForwardsUntilTheLastHolderLetsGo(t *testing.T) {
	n := newLine(t)
	n.watch = n.wantLegal
	home := n.v.Home()
	n.must(n.v.Stop())
	want(t, "the sink is dead", n.v.Dead(home), true)
	n.u.send(n.q, "through")
	n.rounds(2)
	want(t, "delivered", actions(n.w.got), "through")
	want(t, "down", n.v.Down(), false)

	n.u.Delete(n.q)
	n.run()
	want(t, "down, without any Timeout", n.v.Down(), true)
	want(t, "incoming(p)", n.w.Incoming(n.p), 0)
}

func TestStoppedProcessCanDoNothing(t *testing.T) {
	n := newLine(t)
	n.must(n.v.Stop())
	wantErr(t, "stop", n.v.Stop(), ErrStopped)
	wantErr(t, "send", n.v.Send(n.r, Message{}), ErrStopped)
	want(t, "new relay", n.v.NewRelay(), Ref{})
	n.v.Delete(n.r)
	want(t, "r is dead", n.v.Dead(n.r), false)
}

func TestStopWithinTheLastMessage(t *testing.T) {
	n, u, _, _ := trio(t)
	u.send(u.NewRelay(), "stop now")
	e, _ := u.Next()
	want(t, "event", e.Message.Action, "stop now")
	n.must(u.Stop())
	want(t, "down", u.Down(), true)
}

func TestAbortLosesWhatSinksHold(t *testing.T) {
	n, u, v, _ := trio(t)
	r := u.linkTo(v)
	v.paused = true
	u.send(r, "unread")
	n.run()
	v.Abort()
	v.paused = false
	n.run()
	want(t, "delivered", len(v.got), 0)
	want(t, "down", v.Down(), true)
	want(t, "r is dead", u.Dead(r), true)
}

func TestCrashAnswersParkedMessages(t *testing.T) {
	n, u, v, _ := trio(t)
	r := u.linkTo(v)
	u.sendOrdered(r, "1", "2")
	n.stall = func(p packet) bool { return p.is(wire.Transmit) && p.Action == "1" }
	n.run()
	v.Crash()
	n.release()
	want(t, "dropped", actions(u.dropped), "2 1")
	want(t, "out-relay-closed sent", n.count(wire.OutRelayClosed), 0)
	want(t, "r exists", u.exists(r), false)
}
