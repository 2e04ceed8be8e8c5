package tracing_test

import (
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/tracing"
)

var threeHops = []string{"relay.send a", "relay.forward b", "relay.forward c", "relay.deliver d"}

func TestMessageIsOneTrace(t *testing.T) {
	n := newChain(t, tracing.Config{})
	n.send(relaylayer.Message{Action: "put", Body: []byte("12345")})
	spans := n.recorder.Ended()
	require.Equal(t, threeHops, n.steps(spans))
	for i, s := range spans {
		require.Equal(t, fmt.Sprint(3-i), attr(s, "relay.level"))
		require.Equal(t, "d", attr(s, "relay.sink"))
		require.Equal(t, "put", attr(s, "relay.action"))
		require.Equal(t, "5", attr(s, "relay.body_size"))
		require.Equal(t, []string{"", "forwarded", "forwarded", "taken"}[i], attr(s, "relay.verdict"))
		require.Equal(t, n.now, s.StartTime())
	}
}

func TestTraceGoesFromContextToHandler(t *testing.T) {
	n := newChain(t, tracing.Config{Sample: tracing.None})
	ctx, request := n.provider.Tracer("test").Start(t.Context(), "request")
	n.send(relaylayer.Message{Trace: tracing.FromContext(ctx)})
	spans := n.recorder.Ended()
	require.Equal(t, threeHops, n.steps(spans))
	require.Equal(t, request.SpanContext().SpanID(), spans[0].Parent().SpanID())
	handler := trace.SpanContextFromContext(tracing.NewContext(t.Context(), n.d.last.Trace))
	require.Equal(t, spans[3].SpanContext(), handler)
	require.Equal(t, request.SpanContext().TraceID(), handler.TraceID())
}

func TestProbefailRetracesItsProbe(t *testing.T) {
	n := newChain(t, tracing.Config{})
	n.loseKey()
	spans := n.recorder.Ended()
	require.Equal(t, []string{
		"relay.probe a", "relay.probe b", "relay.probe c", "relay.probe d",
		"relay.probefail d", "relay.probefail c", "relay.probefail b", "relay.probefail a", "relay.repair a",
	}, n.steps(spans))
	key := attr(spans[0], "relay.sought_keys")
	require.Len(t, key, 6)
	for _, s := range named(spans, "relay.probefail") {
		require.Equal(t, codes.Error, s.Status().Code)
		require.Equal(t, key, attr(s, "relay.lost_key"))
	}
	require.Equal(t, key, attr(spans[8], "relay.key"))
	require.Equal(t, "lost_key", attr(spans[8], "relay.repair"))
	require.Equal(t, "a/"+fmt.Sprint(n.a.ID(n.a.Home()).N), attr(spans[8], "relay.id"))
}

func TestProbefailShowsWithoutItsProbe(t *testing.T) {
	n := newChain(t, tracing.Config{Sample: tracing.None})
	n.loseKey()
	spans := n.recorder.Ended()
	require.Equal(t, []string{
		"relay.probefail d", "relay.probefail c", "relay.probefail b", "relay.probefail a", "relay.repair a",
	}, n.steps(spans))
	require.False(t, spans[0].Parent().IsValid())
	require.Equal(t, "true", attr(spans[0], "relay.fault"))
}

func TestRoutineMakesNoSpan(t *testing.T) {
	n := newChain(t, tracing.Config{})
	for range 10 {
		for _, u := range n.nodes {
			u.Timeout()
		}
		n.run()
	}
	require.NotZero(t, n.b.Counts().Sent[wire.Ping])
	require.NotZero(t, n.b.Counts().Sent[wire.Probe])
	require.Empty(t, n.recorder.Ended())
}

func TestSamplingKeepsWholeTraces(t *testing.T) {
	n := newChain(t, tracing.Config{Sample: 0.1})
	for range 2000 {
		n.send(relaylayer.Message{})
		// A process passes the message on, as routing does.
		require.NoError(t, n.d.Send(n.d.Home(), relaylayer.Message{Trace: n.d.last.Trace}))
		n.run()
	}
	traces := n.traces()
	require.InDelta(t, 200, len(traces), 40)
	for _, spans := range traces {
		require.Equal(t, append(threeHops[:4:4], "relay.send d", "relay.deliver d"), n.steps(spans))
	}
}

func TestLostDrawLeavesHandlersContextAlone(t *testing.T) {
	n := newChain(t, tracing.Config{Sample: tracing.None})
	n.send(relaylayer.Message{})
	require.Same(t, t.Context(), tracing.NewContext(t.Context(), n.d.last.Trace))
}

func TestRejectionAndResend(t *testing.T) {
	n := newChain(t, tracing.Config{})
	n.tamper = func(to *node, m *wire.Message) {
		if to == n.c && m.Kind == wire.Transmit {
			m.Key.Secret++
		}
	}
	n.send(relaylayer.Message{Action: "put"})
	require.Equal(t, 1, n.b.dropped)
	require.Len(t, n.traces(), 1)
	spans := n.recorder.Ended()
	for name, where := range map[string]string{"relay.refuse": "c", "relay.drop": "b"} {
		s := named(spans, name)[0]
		require.Equal(t, where, attr(s, "relay.id")[:1])
		require.Equal(t, "rejected", attr(s, "relay.verdict"))
		require.Equal(t, codes.Error, s.Status().Code)
	}
	require.Equal(t, "rejected_key", attr(named(spans, "relay.repair")[0], "relay.repair"))
	require.Len(t, named(spans, "relay.not_authorized"), 2)

	// With a second key to the same relay, the message gets through.
	n = newChain(t, tracing.Config{})
	var links []relaylayer.Ref
	for range 2 {
		param, err := n.d.Admit(n.d.relay, n.a.rid)
		require.NoError(t, err)
		link, err := n.a.Adopt(param, "link", nil)
		require.NoError(t, err)
		links = append(links, link)
	}
	n.run()
	merged, err := n.a.Merge(links...)
	require.NoError(t, err)
	n.a.relay = merged
	n.tamper = func(_ *node, m *wire.Message) {
		if m.Kind == wire.Transmit {
			m.Key.Secret++
			n.tamper = nil
		}
	}
	n.send(relaylayer.Message{Action: "put"})
	resent := named(n.recorder.Ended(), "relay.resend")
	require.Len(t, resent, 1)
	require.Equal(t, resent[0].SpanContext().SpanID(), named(n.recorder.Ended(), "relay.deliver")[0].Parent().SpanID())
}

func TestClosureIsOneTrace(t *testing.T) {
	n := newChain(t, tracing.Config{})
	n.d.Delete(n.d.relay)
	n.run()
	require.Equal(t, []string{
		"relay.close d", "relay.out-relay-closed d", "relay.out-relay-closed c",
	}, n.steps(n.recorder.Ended()[:3]))
	require.Len(t, n.traces(), 1)
	require.Len(t, named(n.recorder.Ended(), "relay.close"), 4)
}

func TestFloodOfFaultsIsLimited(t *testing.T) {
	n := newChain(t, tracing.Config{Sample: tracing.None})
	flood := func() int {
		n.recorder.Reset()
		for range 500 {
			n.d.Receive(n.c.rid, &wire.Envelope{Message: wire.Message{Relay: n.d.ID(n.d.relay)}})
			n.run()
		}
		return len(named(n.recorder.Ended(), "relay.refuse"))
	}
	require.Equal(t, 100, flood())
	n.now = n.now.Add(time.Second)
	require.Equal(t, 10, flood())
	n.loseKey()
	require.Len(t, named(n.recorder.Ended(), "relay.probefail"), 4, "the flood hides no other kind of fault")
}

func TestSpansHoldNoSecretAndOnlyText(t *testing.T) {
	n := newChain(t, tracing.Config{})
	var secrets []string
	n.tamper = func(_ *node, m *wire.Message) {
		keys := []wire.Key{m.Key}
		for _, p := range m.Params {
			keys = append(keys, p.Key)
		}
		for _, k := range keys {
			secrets = append(secrets, fmt.Sprint(k.Secret), fmt.Sprint(int64(k.Secret)), fmt.Sprintf("%x", k.Secret))
		}
	}
	refs := make([]relaylayer.Ref, 40)
	for i := range refs {
		refs[i] = n.a.Home()
	}
	n.send(relaylayer.Message{Action: "\xff" + strings.Repeat("é", 5000), Body: []byte("hunter2"), Refs: refs})
	require.Len(t, n.recorder.Ended(), 4)
	for _, s := range n.recorder.Ended() {
		require.Contains(t, attr(s, "relay.refs"), "and 24 more")
		for _, a := range s.Attributes() {
			value := a.Value.String()
			require.True(t, utf8.ValidString(value), a.Key)
			require.Less(t, len(value), 300, a.Key)
			for _, secret := range append(secrets, "hunter2") {
				require.NotContains(t, value, secret)
			}
		}
	}
}

func TestEveryRepairSaysWhy(t *testing.T) {
	n := newChain(t, tracing.Config{})
	tracer := tracing.New(tracing.Config{TracerProvider: n.provider})
	for kind := range observe.Repairs {
		tracer.Observe(observe.Event{Kind: observe.Repaired, Repair: kind})
		require.NotEmpty(t, attr(n.recorder.Ended()[kind], "relay.reason"), kind)
	}
}
