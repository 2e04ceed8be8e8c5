package relaylayer

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer/legal"
)

// net is a few layers and a link between them that a test drives by hand.
type net struct {
	testing.TB
	seed   uint64
	nodes  []*node
	flight []packet
	// stall, if set, picks the packets that run leaves in flight.
	stall func(packet) bool
	// watch, if set, is called after each delivery that run makes.
	watch func()
	// sent is every message that has been given to the link.
	sent    []packet
	system  snapshot.System
	checker legal.Checker
}

// node is a layer and a process that keeps what it gets.
type node struct {
	*Layer
	net          *net
	got, dropped []Message
	changes      []Ref
	paused       bool // run leaves its events alone
}

// packet is a message, or an ack if it has a verdict.
type packet struct {
	from, to RID
	Envelope
	ack Ack
}

func (p packet) isAck() bool { return p.ack.Verdict != 0 }

func (p packet) is(kind wire.Kind) bool { return !p.isAck() && p.Kind == kind }

func newNet(t testing.TB, seed uint64, size int, cfg Config) *net {
	n := &net{TB: t, seed: seed}
	slots := new(sync.Pool)
	for i := range uint64(size) {
		cfg.RID, cfg.Random = RID(i+1), rand.NewPCG(seed, i+1)
		n.nodes = append(n.nodes, &node{Layer: New(cfg), net: n})
		n.nodes[i].usePool(slots)
	}
	n.system.Layers = make([]snapshot.Layer, size)
	return n
}

// trio returns three processes that have no relay yet.
func trio(t testing.TB) (n *net, u, v, w *node) {
	n = newNet(t, 1, 3, Config{})
	return n, n.nodes[0], n.nodes[1], n.nodes[2]
}

func (u *node) Message(to RID, m *Envelope) {
	p := packet{from: u.rid, to: to, Envelope: *m}
	u.net.flight, u.net.sent = append(u.net.flight, p), append(u.net.sent, p)
}

func (u *node) Ack(to RID, a Ack) {
	u.net.flight = append(u.net.flight, packet{from: u.rid, to: to, ack: a})
}

func (n *net) flush() {
	for _, u := range n.nodes {
		u.Flush(u)
	}
}

func (n *net) deliver(i int) {
	p := n.flight[i]
	n.flight = slices.Delete(n.flight, i, i+1)
	switch {
	case p.to == 0 || p.to > RID(len(n.nodes)):
		n.flight = append(n.flight, packet{from: p.to, to: p.from, ack: Ack{Seq: p.Seq, Verdict: wire.Gone}})
	case p.isAck():
		n.nodes[p.to-1].Acknowledge(p.from, p.ack)
	default:
		n.nodes[p.to-1].Receive(p.from, &p.Envelope)
	}
}

// run delivers in order, without any Timeout, until only stalled packets are left.
func (n *net) run() {
	n.Helper()
	for range 100_000 {
		for _, u := range n.nodes {
			u.takeEvents()
		}
		n.flush()
		i := slices.IndexFunc(n.flight, func(p packet) bool { return n.stall == nil || !n.stall(p) })
		if i < 0 {
			return
		}
		if n.deliver(i); n.watch != nil {
			n.watch()
		}
	}
	n.Fatalf("seed %d: messages never stop\n%s", n.seed, n)
}

// release lifts the stall and runs.
func (n *net) release() {
	n.Helper()
	n.stall = nil
	n.run()
}

// rounds has every layer time out and then runs, count times.
func (n *net) rounds(count int) {
	n.Helper()
	for range count {
		for _, u := range n.nodes {
			u.Timeout()
		}
		n.run()
	}
}

func (u *node) takeEvents() {
	for !u.paused {
		switch e, _ := u.Next(); e.Kind {
		case Delivered:
			u.got = append(u.got, e.Message)
		case Dropped:
			u.dropped = append(u.dropped, e.Message)
		case Changed:
			u.changes = append(u.changes, e.Message.Relay)
		default:
			return
		}
	}
}

func (n *net) must(err error) {
	n.Helper()
	if err != nil {
		n.Fatalf("seed %d: %v", n.seed, err)
	}
}

// snap records all layers, with the verdicts that are under way.
func (n *net) snap() *snapshot.System {
	for i, u := range n.nodes {
		u.Snapshot(&n.system.Layers[i])
	}
	for _, u := range n.nodes {
		u.UnsentAcks(func(to RID, a Ack) { n.noteVerdict(to, a) })
	}
	for i := range n.flight {
		if p := &n.flight[i]; p.isAck() {
			n.noteVerdict(p.to, p.ack)
		}
	}
	return &n.system
}

func (n *net) noteVerdict(to RID, a Ack) {
	note := func(buf []snapshot.Message) {
		for i := range buf {
			if buf[i].Seq == a.Seq {
				buf[i].Verdict = a.Verdict
			}
		}
	}
	l := &n.system.Layers[to-1]
	note(l.Buf)
	for i := range l.Relays {
		note(l.Relays[i].Buf)
	}
}

func (n *net) check() legal.Report { return n.checker.Check(n.snap()) }

func (n *net) wantLegal() {
	if r := n.check(); !r.Legal() {
		n.Helper()
		n.Fatalf("seed %d: not legal: %v\n%s", n.seed, r.Faults, n)
	}
}

func (n *net) String() string {
	var b strings.Builder
	messages := func(buf []snapshot.Message) {
		for _, m := range buf {
			fmt.Fprintf(&b, "      %v %q #%d to %d about %v key %v params %v seeks %v: %v\n",
				m.Kind, m.Action, m.Number, m.To, m.Relay, m.Key, m.Params, m.ControlKeys, m.Verdict)
		}
	}
	for _, l := range n.snap().Layers {
		fmt.Fprintf(&b, "layer %d stopped=%v down=%v\n", l.RID, l.Stopped, l.Down)
		messages(l.Buf)
		for _, r := range l.Relays {
			fmt.Fprintf(&b, "  %v → %v dead=%v level=%d sink=%d keys=%v in=%v\n", r.ID, r.Out, r.Dead, r.Level, r.SinkRID, r.Keys, r.In)
			messages(r.Buf)
		}
	}
	return b.String()
}
