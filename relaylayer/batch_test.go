package relaylayer

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// batching returns layers that all have batches.
func batching(t testing.TB, size int, cfg Config) *net {
	n := newNet(t, 1, size, cfg)
	for _, u := range n.nodes {
		u.enableBatches()
	}
	return n
}

// greet sends one message to its sink, whose acks say which hops take batches, and forgets it.
func (u *node) greet(via Ref) Ref {
	u.sendOrdered(via, "hello")
	u.net.run()
	for _, v := range u.net.nodes {
		v.got = nil
	}
	u.net.sent = nil
	return via
}

// batchSizes returns the number of messages in each transmit that u has sent.
func (u *node) batchSizes() string {
	var sizes []int
	for _, p := range u.net.sent {
		if p.from == u.rid && p.is(wire.Transmit) {
			sizes = append(sizes, wire.Count(&p.Message))
		}
	}
	return fmt.Sprint(sizes)
}

func TestMessagesThatWaitTogetherShareAnEnvelopeAndAnAck(t *testing.T) {
	n := batching(t, 2, Config{})
	u, v := n.nodes[0], n.nodes[1]
	r := u.greet(u.linkTo(v))
	before := v.Counts().Acks
	u.sendOrdered(r, "lone")
	n.flush()
	u.sendOrdered(r, slices.Repeat([]string{"x"}, wire.MaxBatch+2)...)
	want(t, "buffered", u.Gauges().Buffered, wire.MaxBatch+3)
	n.run()
	want(t, "batches", u.batchSizes(), "[1 64 2]")
	want(t, "acks", v.Counts().Acks-before, 3)
	want(t, "delivered", len(v.got), wire.MaxBatch+3)
}

func TestWhatJoinsNoBatch(t *testing.T) {
	n := batching(t, 2, Config{})
	u, v := n.nodes[0], n.nodes[1]
	r := u.greet(u.linkTo(v))
	for _, m := range []Message{
		{Action: "unordered"},
		{Action: "reference", Ordered: true, Refs: []Ref{u.Home()}},
		{Action: "large", Ordered: true, Body: make([]byte, wire.MaxFollowerSize)},
	} {
		u.sendOrdered(r, "a", "b")
		n.must(u.Send(r, m))
	}
	u.sendOrdered(r, "c")
	n.run()
	want(t, "batches", u.batchSizes(), "[2 1 2 1 2 1 1]")
	want(t, "delivered", actions(v.got), "a b unordered a b reference a b large c")
}

func TestAForwarderSplitsBatchesForANextHopThatTakesNone(t *testing.T) {
	n, u, v, w := trio(t)
	u.enableBatches()
	v.enableBatches()
	q := u.greet(v.give(v.linkTo(w), u))
	u.sendOrdered(q, "1", "2", "3")
	n.run()
	want(t, "to the forwarder", u.batchSizes(), "[3]")
	want(t, "from it", v.batchSizes(), "[1 1 1]")
	want(t, "delivered", actions(w.got), "1 2 3")
}

func TestAWindowCountsTheMessagesOfABatch(t *testing.T) {
	for name, cfg := range map[string]Config{"count": {Window: 4}, "bytes": {WindowBytes: 8}} {
		t.Run(name, func(t *testing.T) {
			n := batching(t, 2, cfg)
			u, v := n.nodes[0], n.nodes[1]
			r := u.greet(u.linkTo(v))
			v.paused = true
			u.sendOrdered(r, "m1", "m2", "m3")
			n.run()
			u.sendOrdered(r, "m4", "m5", "m6", "m7")
			wantErr(t, "past the window", u.Send(r, Message{Ordered: true}), ErrFull)
			n.run()
			want(t, "held", v.Gauges().Held, 4)
			want(t, "parked", v.Gauges().Parked, 3)
			want(t, "unacknowledged", u.Gauges().Buffered, 3)
			u.sendOrdered(r, "m8")
			v.paused = false
			n.run()
			want(t, "delivered", actions(v.got), "m1 m2 m3 m4 m5 m6 m7 m8")
		})
	}
}

func TestOnlyTheRestOfABatchIsDropped(t *testing.T) {
	ends := map[string]func(u, v *node){
		"deleted": func(_, v *node) { v.Delete(v.Home()) },
		"crashed": func(_, v *node) { v.Crash() },
		"given up": func(u, v *node) {
			u.net.release()
			u.PeerGone(v.rid)
		},
	}
	for name, end := range ends {
		t.Run(name, func(t *testing.T) {
			n := batching(t, 2, Config{Window: 4})
			u, v := n.nodes[0], n.nodes[1]
			r := u.greet(u.linkTo(v))
			v.paused = true
			u.sendOrdered(r, "1", "2")
			n.run()
			n.stall = func(p packet) bool { return wire.Partial(p.ack) }
			u.sendOrdered(r, "3", "4", "5", "6")
			n.run()
			end(u, v)
			n.run()
			n.release()
			want(t, "dropped", actions(u.dropped), "5 6")
		})
	}
}

func TestABatchGetsNoMoreThanOneKeysShare(t *testing.T) {
	n := batching(t, 3, Config{Window: 4})
	server, flooder, honest := n.nodes[0], n.nodes[1], n.nodes[2]
	flood, direct := flooder.greet(flooder.linkTo(server)), honest.linkTo(server)
	server.paused = true
	for range 2 {
		flooder.sendOrdered(flood, "x", "x", "x", "x")
		n.run()
	}
	honest.sendOrdered(direct, "h", "h", "h", "h")
	n.run()
	server.Next()
	hold, _ := server.holdBatch(func(string) bool { return true })
	server.Release(hold)
	server.paused = false
	n.run()
	want(t, "after the window that was full", actions(server.got), "x h x h x h x h")
}

func TestAProcessTakesABatchWholeOrOneByOne(t *testing.T) {
	n := batching(t, 1, Config{})
	u := n.nodes[0]
	sink := u.Home()
	u.sendOrdered(sink, "1", "odd", "3", "4")
	passes := func(action string) bool { return action != "odd" }

	u.Next()
	want(t, "a follower is unread", u.Unread("3"), true)
	want(t, "the one being handled is", u.Unread("1"), false)
	wantErr(t, "stop", u.Stop(), ErrHolding)
	first, followers := u.holdBatch(passes)
	want(t, "taken with the first", len(followers), 0)
	u.Release(first)
	want(t, "held", u.Gauges().Held, 3)

	e, _ := u.Next()
	rest, followers := u.holdBatch(passes)
	want(t, "the rest", e.Message.Action+followers[0].Action+followers[1].Action, "odd34")
	want(t, "further events", u.HasEvent(), false)
	u.Release(rest)
	n.must(u.Stop())
}

func TestAnAbortLosesEachMessageOfABatchByItself(t *testing.T) {
	n := batching(t, 1, Config{})
	u := n.nodes[0]
	u.sendOrdered(u.Home(), "1", "2", "3")
	u.Next()
	u.Abort()
	want(t, "lost", actions(u.LateDrops()), "2 3")
}

// spanCounter gives each step of a transmit a span of its own, whose ID is its parent's plus one.
type spanCounter struct{ steps []string }

func (c *spanCounter) Observe(e observe.Event) wire.Trace {
	if e.Message == nil || e.Message.Kind != wire.Transmit || !e.Cause.Sampled {
		return e.Cause
	}
	c.steps = append(c.steps, e.Message.Action)
	e.Cause.SpanID[0]++
	e.Cause = wire.WithLocal(e.Cause, true)
	return e.Cause
}

func TestEachMessageOfABatchKeepsItsOwnTrace(t *testing.T) {
	spans := &spanCounter{}
	n := batching(t, 3, Config{Observer: spans})
	u, v, w := n.nodes[0], n.nodes[1], n.nodes[2]
	q := u.greet(v.give(v.linkTo(w), u))
	for i, action := range []string{"a", "untraced", "b"} {
		n.must(u.Send(q, Message{Action: action, Ordered: true, Trace: wire.Trace{TraceID: [16]byte{byte(i)}, Sampled: i != 1}}))
	}
	n.run()
	want(t, "batches", u.batchSizes()+v.batchSizes(), "[3][3]")
	want(t, "steps", strings.Join(spans.steps, ""), "ababab")
	want(t, "the last one's trace", w.got[2].Trace, wire.WithLocal(wire.Trace{TraceID: [16]byte{2}, SpanID: [8]byte{3}, Sampled: true}, true))
	want(t, "the untraced one's", w.got[1].Trace, wire.Trace{TraceID: [16]byte{1}})
	want(t, "as it left the sender", wire.Followers(&u.net.sent[0].Message)[1].Trace, wire.Trace{TraceID: [16]byte{2}, SpanID: [8]byte{1}, Sampled: true})
}
