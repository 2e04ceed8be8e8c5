package relaylayer

import (
	"slices"
	"strings"
	"testing"

	"github.com/relay-overlay/relays/internal/wire"
)

// lazilyAcked runs, and returns the actions of the messages from u whose acks were lazy.
func (u *node) lazilyAcked() string {
	n := u.net
	var lazy []string
	n.watch = func() {
		for _, v := range n.nodes {
			v.UnsentAcks(func(to RID, a Ack) {
				for _, p := range slices.Backward(n.sent) {
					if a.Lazy && to == u.rid && p.from == to && p.Seq == a.Seq {
						lazy = append(lazy, p.Action)
						break
					}
				}
			})
		}
	}
	n.run()
	n.watch = nil
	return strings.Join(lazy, " ")
}

func (u *node) sendLazily(via Ref, actions ...string) {
	u.net.Helper()
	for _, action := range actions {
		u.net.must(u.Send(via, Message{Action: action, Ordered: true, lazyAck: true}))
	}
}

func TestSinkAcksLazilyOnlyWhatAsksForItAndHasNoRefs(t *testing.T) {
	for _, ordered := range []bool{false, true} {
		n, u, v, _ := trio(t)
		r := u.linkTo(v)
		for _, m := range []Message{{Action: "lazy", lazyAck: true}, {Action: "plain"}, {Action: "refs", lazyAck: true, Refs: []Ref{u.Home()}}} {
			m.Ordered = ordered
			n.must(u.Send(r, m))
		}
		want(t, "acked lazily", u.lazilyAcked(), "lazy")
		want(t, "delivered", actions(v.got), "lazy plain refs")
	}
}

func TestLazyAckEndsWhereTheWindowIsHalfFull(t *testing.T) {
	for name, cfg := range map[string]Config{"count": {Window: 4}, "bytes": {WindowBytes: 8}} {
		t.Run(name, func(t *testing.T) {
			n := newNet(t, 1, 2, cfg)
			u, v := n.nodes[0], n.nodes[1]
			r := u.linkTo(v)
			u.sendLazily(r, "aa", "bb", "cc", "dd")
			n.must(u.Send(r, Message{Action: "unordered", lazyAck: true}))
			want(t, "acked lazily", u.lazilyAcked(), "aa bb unordered")
			u.sendLazily(r, "ee")
			want(t, "acked lazily, with the window empty again", u.lazilyAcked(), "ee")
		})
	}
}

func TestMessageThatFillsMostOfTheWindowIsAckedAtOnce(t *testing.T) {
	n := newNet(t, 1, 2, Config{WindowBytes: 8})
	u, v := n.nodes[0], n.nodes[1]
	n.must(u.Send(u.linkTo(v), Message{Action: "a", Body: []byte("bb"), extension: "cc", Ordered: true, lazyAck: true}))
	want(t, "acked lazily", u.lazilyAcked(), "")
	want(t, "delivered", actions(v.got), "a")
}

func TestNoHopThroughAForwarderIsAckedLazily(t *testing.T) {
	n := newLine(t)
	n.u.sendLazily(n.q, "first")
	want(t, "acked lazily by the forwarder", n.u.lazilyAcked(), "")
	n.u.sendLazily(n.q, "second")
	n.v.sendLazily(n.r, "own")
	want(t, "acked lazily by the sink", n.v.lazilyAcked(), "own")
	want(t, "delivered", actions(n.w.got), "first own second")
}

func TestRefusalIsNeverLazy(t *testing.T) {
	n, u, v, _ := trio(t)
	u.sendLazily(u.linkTo(v), "refused")
	v.Delete(v.Home())
	n.stallKind(wire.OutRelayClosed)
	want(t, "acked lazily", u.lazilyAcked(), "")
	want(t, "dropped", actions(u.dropped), "refused")
}
