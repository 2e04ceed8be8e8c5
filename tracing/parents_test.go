package tracing_test

import (
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/tracing"
)

func TestAParentIsRemoteOnlyIfAnotherNodeMadeIt(t *testing.T) {
	for name, c := range map[string]struct {
		run func(*chain)
		has string
	}{
		"a message": {func(n *chain) { n.send(relaylayer.Message{}) }, "relay.forward"},
		"a probe":   {(*chain).loseKey, "relay.repair"},
		"a drop": {func(n *chain) {
			n.tamper = func(_ *node, m *wire.Message) { m.Key.Secret++ }
			n.send(relaylayer.Message{})
		}, "relay.drop"},
	} {
		t.Run(name, func(t *testing.T) {
			n := newChain(t, tracing.Config{})
			c.run(n)
			spans, madeAt := n.recorder.Ended(), map[trace.SpanID]string{}
			require.NotEmpty(t, named(spans, c.has))
			for _, s := range spans {
				if id := attr(s, "relay.id"); id != "" {
					madeAt[s.SpanContext().SpanID()] = id[:1]
				}
			}
			for _, s := range spans {
				if here, there := madeAt[s.SpanContext().SpanID()], madeAt[s.Parent().SpanID()]; here != "" && there != "" {
					require.Equal(t, here != there, s.Parent().IsRemote(), "%s at %s, under a span of %s", s.Name(), here, there)
				}
			}
		})
	}
}

func TestASendersSpanIsRemoteToAHandlerWhoseNodeRecordsNothing(t *testing.T) {
	n := newChain(t, tracing.Config{TracerProvider: noop.NewTracerProvider()})
	ctx, request := n.provider.Tracer("test").Start(t.Context(), "request")
	n.send(relaylayer.Message{Trace: tracing.FromContext(ctx)})
	require.Equal(t, request.SpanContext().WithRemote(true), trace.SpanContextFromContext(tracing.NewContext(t.Context(), n.d.last.Trace)))
}

func TestASendersRemoteParentStaysRemote(t *testing.T) {
	n := newChain(t, tracing.Config{})
	_, request := n.provider.Tracer("test").Start(t.Context(), "request")
	n.send(relaylayer.Message{Trace: tracing.FromContext(trace.ContextWithRemoteSpanContext(t.Context(), request.SpanContext()))})
	require.Equal(t, request.SpanContext().WithRemote(true), n.recorder.Ended()[0].Parent())
}
