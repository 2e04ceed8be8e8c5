package relaylayer

import (
	"strings"
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
)

func TestPeerGoneSettlesAllWithThePeerAtOnce(t *testing.T) {
	n := newLine(t)
	v := n.v
	v.sendOrdered(n.r, "1", "2")
	n.stall = func(p packet) bool { return p.to == n.w.rid }
	n.run()
	v.PeerGone(n.u.rid)
	want(t, "incoming(r) without u", v.Incoming(n.r), 0)
	want(t, "r is dead without u", v.Dead(n.r), false)
	v.PeerGone(n.w.rid)
	n.run()
	want(t, "dropped", actions(v.dropped), "1 2")
	want(t, "r exists without w", v.exists(n.r), false)
}

func TestCutOffLeavesTheRelayAlive(t *testing.T) {
	n := newLine(t)
	n.v.CutOff(n.r)
	n.v.send(n.r, "m")
	n.run()
	want(t, "q is dead", n.u.Dead(n.q), true)
	want(t, "delivered", actions(n.w.got), "m")
	n.wantLegal()
}

func TestDropsAfterStopAreKept(t *testing.T) {
	n := newLine(t)
	n.u.send(n.q, "late")
	n.must(n.u.Stop())
	n.v.Delete(n.r)
	n.run()
	want(t, "down", n.u.Down(), true)
	want(t, "dropped", actions(n.u.LateDrops()), "late")
}

func TestLimitBoundsTheRelaysToOnePeer(t *testing.T) {
	_, u, v, w := trio(t)
	u.Limit(1)
	first := v.give(v.Home(), u)
	want(t, "a second to v", v.give(v.Home(), u), Ref{})
	want(t, "one to w is dead", u.Dead(w.give(w.Home(), u)), false)
	u.Delete(first)
	want(t, "one in place of the first is dead", u.Dead(v.give(v.Home(), u)), false)
}

func TestLimitRecoversFromACorruptedTarget(t *testing.T) {
	n, u, v, w := trio(t)
	u.Limit(1)
	u.spoil(u.linkTo(v), func(r *snapshot.Relay) { r.Out = w.ID(w.Home()) })
	n.rounds(2)
	want(t, "a new relay to v is dead", u.Dead(v.give(v.Home(), u)), false)
}

func TestExtensionReachesTheSink(t *testing.T) {
	n := newLine(t)
	for _, ordered := range []bool{false, true} {
		n.must(n.u.Send(n.q, Message{extension: "forwarded", Ordered: ordered}))
		n.run()
		n.must(n.w.Send(n.p, Message{extension: "local", Ordered: ordered}))
		n.run()
	}
	// Ordered messages reuse slots, which must keep nothing.
	n.u.sendOrdered(n.q, "none")
	n.run()
	want(t, "extensions", extensions(n.w.got), "forwarded,local,forwarded,local,")
}

func TestExtensionComesBackWithADroppedMessage(t *testing.T) {
	for name, drop := range map[string]func(line) []Message{
		"by its sender": func(n line) []Message {
			n.v.Delete(n.r)
			n.run()
			return n.u.dropped
		},
		"by a forwarder": func(n line) []Message {
			n.stall = func(p packet) bool { return p.from == n.w.rid && !p.isAck() }
			n.w.Delete(n.p)
			n.run()
			return n.v.dropped
		},
		"after a stop": func(n line) []Message {
			n.must(n.u.Stop())
			n.v.Delete(n.r)
			n.run()
			return n.u.LateDrops()
		},
	} {
		n := newLine(t)
		n.must(n.u.Send(n.q, Message{extension: "extension", Ordered: true}))
		want(t, "dropped "+name, extensions(drop(n)), "extension")
	}
}

func extensions(messages []Message) string {
	var all []string
	for _, m := range messages {
		all = append(all, m.extension)
	}
	return strings.Join(all, ",")
}
