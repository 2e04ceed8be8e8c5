package tracing_test

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/tracing"
)

// chain is the layers a, b, c and d, where a's relay leads through b's and c's to d's sink.
type chain struct {
	testing.TB
	a, b, c, d *node
	nodes      []*node
	flight     []packet
	// tamper, if set, changes each message on its way.
	tamper func(to *node, m *wire.Message)

	now      time.Time
	recorder *tracetest.SpanRecorder
	provider *sdktrace.TracerProvider
}

type node struct {
	*relaylayer.Layer
	net     *chain
	rid     wire.RID
	relay   relaylayer.Ref
	last    relaylayer.Message
	dropped int
}

type packet struct {
	from, to wire.RID
	wire.Envelope
	ack wire.Ack
}

// newChain records spans, unless cfg has a provider.
func newChain(t testing.TB, cfg tracing.Config) *chain {
	n := &chain{TB: t, recorder: tracetest.NewSpanRecorder(), now: time.Unix(1e9, 0)}
	n.provider = sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(n.recorder))
	if cfg.TracerProvider == nil {
		cfg.TracerProvider = n.provider
	}
	cfg.Now, cfg.Name = func() time.Time { return n.now }, func(r wire.RID) string { return string(rune('a' + r - 1)) }
	n.build(func(rid wire.RID) observe.Observer {
		cfg.Seed = uint64(rid)
		return tracing.New(cfg)
	})
	n.recorder.Reset()
	return n
}

func (n *chain) build(observer func(wire.RID) observe.Observer) {
	for rid := wire.RID(1); rid <= 4; rid++ {
		layer := relaylayer.New(relaylayer.Config{RID: rid, Random: rand.NewPCG(1, uint64(rid)), Observer: observer(rid)})
		n.nodes = append(n.nodes, &node{Layer: layer, net: n, rid: rid})
	}
	n.a, n.b, n.c, n.d = n.nodes[0], n.nodes[1], n.nodes[2], n.nodes[3]
	n.d.relay = n.d.NewRelay()
	for i := 3; i > 0; i-- {
		from, to := n.nodes[i], n.nodes[i-1]
		param, err := to.Admit(to.Home(), from.rid)
		require.NoError(n, err)
		link, err := from.Adopt(param, "link", nil)
		require.NoError(n, err)
		require.NoError(n, from.Send(link, relaylayer.Message{Refs: []relaylayer.Ref{from.relay}}))
		n.run()
		to.relay = to.last.Refs[0]
	}
}

func (u *node) Message(to wire.RID, m *wire.Envelope) {
	u.net.flight = append(u.net.flight, packet{from: u.rid, to: to, Envelope: *m})
}

func (u *node) Ack(to wire.RID, a wire.Ack) {
	u.net.flight = append(u.net.flight, packet{from: u.rid, to: to, ack: a})
}

func (u *node) takeEvents() {
	for e, ok := u.Next(); ok; e, ok = u.Next() {
		switch e.Kind {
		case relaylayer.Delivered:
			u.last = e.Message
			u.Handled()
		case relaylayer.Dropped:
			u.dropped++
		default:
		}
	}
}

// run delivers in order until nothing is left.
func (n *chain) run() {
	for i := 0; ; i++ {
		for _, u := range n.nodes {
			u.takeEvents()
			u.Flush(u)
		}
		if i == len(n.flight) {
			n.flight = n.flight[:0]
			return
		}
		p := &n.flight[i]
		if to := n.nodes[p.to-1]; p.ack.Verdict != 0 {
			to.Acknowledge(p.from, p.ack)
		} else {
			if n.tamper != nil {
				n.tamper(to, &p.Message)
			}
			to.Receive(p.from, &p.Envelope)
		}
	}
}

// send sends from a to d.
func (n *chain) send(m relaylayer.Message) {
	if err := n.a.Send(n.a.relay, m); err != nil {
		n.Fatal(err)
	}
	n.run()
}

// loseKey has a's reference vanish from a message, and a probe for it.
func (n *chain) loseKey() {
	n.tamper = func(_ *node, m *wire.Message) { m.Params = nil }
	n.send(relaylayer.Message{Refs: []relaylayer.Ref{n.a.Home()}})
	n.tamper = nil
	n.recorder.Reset()
	n.a.Timeout()
	n.run()
}

type span = sdktrace.ReadOnlySpan

func attr(s span, key string) string {
	for _, a := range s.Attributes() {
		if string(a.Key) == key {
			return a.Value.String()
		}
	}
	return ""
}

// steps lists the spans as "name node", and requires each to be the child of the one before.
func (n *chain) steps(spans []span) (steps []string) {
	n.Helper()
	for i, s := range spans {
		steps = append(steps, s.Name()+" "+attr(s, "relay.id")[:1])
		if i > 0 {
			require.Equal(n, spans[i-1].SpanContext().SpanID(), s.Parent().SpanID(), "the parent of the last of %q", steps)
		}
	}
	return steps
}

func (n *chain) traces() map[trace.TraceID][]span {
	traces := map[trace.TraceID][]span{}
	for _, s := range n.recorder.Ended() {
		id := s.SpanContext().TraceID()
		traces[id] = append(traces[id], s)
	}
	return traces
}

func named(spans []span, name string) (found []span) {
	for _, s := range spans {
		if s.Name() == name {
			found = append(found, s)
		}
	}
	return found
}
