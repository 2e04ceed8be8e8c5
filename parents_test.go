package relays_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays"
)

// tracedNode is a node with the spans that it has made.
type tracedNode struct {
	*node
	tracer trace.Tracer
	spans  *tracetest.InMemoryExporter
}

func (w *world) startTraced() tracedNode {
	spans := tracetest.NewInMemoryExporter()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSyncer(spans))
	return tracedNode{w.start(func(c *relays.Config) { c.TracerProvider = provider }), provider.Tracer("test"), spans}
}

func TestAParentSpanIsRemoteOnlyIfAnotherNodeMadeIt(t *testing.T) {
	onBoth(t, func(w *world) {
		front, back := w.startTraced(), w.startTraced()
		both, nodes := []tracedNode{front, back}, []*node{front.node, back.node}
		w.all(nodes, func(n *node) error { return n.Join(w.ctx, front.Addr()) })
		w.settle(nodes)
		ctx, request := front.tracer.Start(w.ctx, "request")
		for _, n := range both {
			handler := func(ctx context.Context, _ relays.Message) error {
				_, span := n.tracer.Start(ctx, "handler")
				span.End()
				return nil
			}
			n.Handle("get", handler)
			_, err := front.Ask(ctx, w.keysOf(n.node, 1)[0], action("get"))
			require.NoError(w, err)
			_, err = front.AskMember(ctx, n.ID(), action("get"))
			require.NoError(w, err)
			_, err = w.grant(n.NewSink(handler), front.node).Call(ctx, action("get"))
			require.NoError(w, err)
		}
		request.End()
		w.leave(back.node)

		seen := map[string][]bool{}
		for _, n := range both {
			spans, own := n.spans.GetSpans(), map[trace.SpanID]bool{}
			for _, s := range spans {
				own[s.SpanContext.SpanID()] = true
			}
			for _, s := range spans {
				if s.Parent.IsValid() {
					assert.Equal(w, !own[s.Parent.SpanID()], s.Parent.IsRemote(), "%s %v", s.Name, s.Attributes)
					seen[s.Name] = append(seen[s.Name], s.Parent.IsRemote())
				}
			}
		}
		assert.Equal(w, make([]bool, 6), seen["handler"])
		assert.Contains(w, seen["relay.send"], false)
		assert.Subset(w, seen["relay.deliver"], []bool{false, true})
	})
}
