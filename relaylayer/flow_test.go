package relaylayer

import (
	"slices"
	"strings"
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

func (u *node) sendOrdered(via Ref, actions ...string) {
	u.net.Helper()
	for _, action := range actions {
		u.net.must(u.Send(via, Message{Action: action, Ordered: true}))
	}
}

func TestWindowRefusesAndThenOffersRoom(t *testing.T) {
	for name, cfg := range map[string]Config{"count": {Window: 2}, "bytes": {WindowBytes: 8}} {
		t.Run(name, func(t *testing.T) {
			n := newNet(t, 1, 2, cfg)
			u, v := n.nodes[0], n.nodes[1]
			r := u.linkTo(v)
			u.changes = nil
			u.sendOrdered(r, "aaaa", "bbbb")
			wantErr(t, "a third", u.Send(r, Message{Refs: []Ref{u.Home()}, Ordered: true}), ErrFull)
			want(t, "keys left by the refused message", u.Incoming(u.Home()), 0)
			n.run()
			want(t, "told of room", slices.Contains(u.changes, r), true)
			u.sendOrdered(r, "cccc")
			n.run()
			want(t, "delivered", actions(v.got), "aaaa bbbb cccc")
		})
	}
}

func TestMessageLargerThanTheWindowGoesAlone(t *testing.T) {
	n := newNet(t, 1, 2, Config{WindowBytes: 8})
	u, v := n.nodes[0], n.nodes[1]
	r := u.linkTo(v)
	n.must(u.Send(r, Message{Body: make([]byte, 100), Ordered: true}))
	wantErr(t, "the next", u.Send(r, Message{Ordered: true}), ErrFull)
	n.run()
	want(t, "bytes delivered", len(v.got[0].Body), 100)
}

func TestOrderedMessagesKeepTheirOrderOverEachHop(t *testing.T) {
	n := newLine(t)
	n.u.sendOrdered(n.q, "1", "2", "3", "4")
	for n.flush(); len(n.flight) > 0; n.flush() {
		n.deliver(len(n.flight) - 1)
	}
	n.run()
	want(t, "delivered", actions(n.w.got), "1 2 3 4")
}

func TestSlowProcessHoldsBackTheWholeChain(t *testing.T) {
	n := newNet(t, 1, 3, Config{Window: 2})
	u, v, w := n.nodes[0], n.nodes[1], n.nodes[2]
	r := v.linkTo(w)
	q := v.give(r, u)
	w.paused = true
	var sent []string
	for c := 'a'; c <= 'z' && u.Send(q, Message{Action: string(c), Ordered: true}) == nil; c++ {
		sent = append(sent, string(c))
		n.run()
	}
	want(t, "accepted, a window for each relay", len(sent), 6)

	u.send(q, "urgent")
	v.vouch(r)
	want(t, "held, with the one that waits for no window", w.Gauges().Held, 3)
	v.sendOrdered(r, "own") // its holders have not used up v's window
	w.paused = false
	n.run()
	fromU := slices.DeleteFunc(slices.Clone(w.got), func(m Message) bool { return len(m.Action) > 1 })
	want(t, "delivered from u", actions(fromU), strings.Join(sent, " "))
	want(t, "delivered in all", len(w.got), 8)
}

func TestFloodGetsOneKeysShare(t *testing.T) {
	n := newNet(t, 1, 5, Config{Window: 4})
	server, honest, friend := n.nodes[0], n.nodes[1], n.nodes[2]
	direct, shared := honest.linkTo(server), friend.linkTo(server)
	floods := []Ref{friend.give(shared, n.nodes[3]), friend.give(shared, n.nodes[4])}
	server.paused = true
	for range 10 {
		for i, flood := range floods {
			for n.nodes[3+i].Send(flood, Message{Action: "x", Ordered: true}) == nil {
				n.run()
			}
		}
	}
	honest.sendOrdered(direct, "h", "h", "h", "h")
	n.run()
	server.paused = false
	n.run()
	want(t, "after the window that was full", actions(server.got[4:12]), "x h x h x h x h")
}

func TestProbesFindAReferenceThatIsParked(t *testing.T) {
	n, u, v, _ := trio(t)
	r, s := u.linkTo(v), u.NewRelay()
	n.watch = n.wantLegal
	u.sendOrdered(r, "first")
	n.must(u.Send(r, Message{Action: "early", Refs: []Ref{s}, Ordered: true}))
	n.stall = func(p packet) bool { return p.Action == "first" }
	n.rounds(3)
	want(t, "parked", v.Gauges().Parked, 1)
	n.release()
	want(t, "delivered", actions(v.got), "first early")
	want(t, "incoming", u.Incoming(s), 1)
}

func TestParkedMessagesAreHandedBackWhenTheirRelayDies(t *testing.T) {
	n, u, v, _ := trio(t)
	u.sendOrdered(u.linkTo(v), "first", "early")
	n.stall = func(p packet) bool { return p.Action == "first" }
	n.run()
	v.Delete(v.Home())
	n.run()
	want(t, "dropped", actions(u.dropped), "early")
}

func TestProbeRepairsACorruptedCount(t *testing.T) {
	n, u, v, _ := trio(t)
	r := u.linkTo(v)
	u.spoil(r, func(r *snapshot.Relay) { r.Keys[0].Sent = 40 })
	u.sendOrdered(r, "1", "2")
	n.run()
	want(t, "delivered behind the gap", actions(v.got), "")
	n.rounds(1)
	want(t, "delivered", actions(v.got), "1 2")
}

func TestHoldFillsTheWindowUntilRelease(t *testing.T) {
	n := newNet(t, 1, 2, Config{Window: 1})
	u, v := n.nodes[0], n.nodes[1]
	r := u.linkTo(v)
	take := func() Hold {
		v.paused = true
		n.run()
		v.Next()
		v.paused = false
		return v.Hold()
	}
	u.sendOrdered(r, "first")
	first := take()
	u.sendOrdered(r, "second")
	n.run()
	want(t, "parked", v.Gauges().Parked, 1)
	wantErr(t, "stop", v.Stop(), ErrHolding)

	v.Release(first)
	for v.HasEvent() {
		if e, _ := v.Next(); e.Kind == Delivered {
			want(t, "next", e.Message.Action, "second")
			v.Hold()
		}
	}
	v.Release(first)
	want(t, "held after releasing the first again", v.Gauges().Held, 1)
	want(t, "transmits", n.count(wire.Transmit), 2)
}

func TestExtensionCountsAgainstTheWindow(t *testing.T) {
	n := newNet(t, 1, 2, Config{WindowBytes: 8})
	u, v := n.nodes[0], n.nodes[1]
	r, m := u.linkTo(v), Message{extension: "12345678", Ordered: true}
	v.paused = true
	n.must(u.Send(r, m))
	wantErr(t, "a second", u.Send(r, m), ErrFull)
	n.run()
	n.must(u.Send(r, m))
	n.run()
	want(t, "parked", v.Gauges().Parked, 1)
	v.paused = false
	n.run()
	want(t, "delivered", len(v.got), 2)
	want(t, "the extension of the one that was parked", v.got[1].extension, m.extension)
}

func TestFullSaysWhetherHoldersHaveToWait(t *testing.T) {
	for name, cfg := range map[string]Config{"count": {Window: 2}, "bytes": {WindowBytes: 8}} {
		t.Run(name, func(t *testing.T) {
			n := newNet(t, 1, 2, cfg)
			u, v := n.nodes[0], n.nodes[1]
			r, sink := u.linkTo(v), v.Home()
			want(t, "no relay", v.full(Ref{}), false)
			want(t, "a new sink", v.full(v.NewRelay()), false)

			v.paused = true
			v.sendOrdered(sink, "own1", "own2")
			u.send(r, "unordered")
			u.sendOrdered(r, "aaaa")
			n.run()
			want(t, "with room for one more", v.full(sink), false)
			u.sendOrdered(r, "bbbb")
			n.run()
			want(t, "with a window from its holder", v.full(sink), true)
			v.paused = false
			n.run()
			want(t, "once those are handled", v.full(sink), false)
		})
	}
}
