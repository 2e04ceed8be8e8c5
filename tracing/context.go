package tracing

import (
	"context"

	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/wire"
)

// Trace is the trace context that a message carries in its Trace field: a trace
// ID, a span ID and the sampled flag. W3C tracestate and baggage travel in a service's header.
type Trace = wire.Trace

// FromContext returns the context of the span in ctx, for a message that is
// sent under it. It allocates nothing.
func FromContext(ctx context.Context) Trace {
	// Most sends have no span, and an empty span context is costly to copy.
	span := trace.SpanFromContext(ctx)
	if span == trace.SpanFromContext(context.Background()) {
		return Trace{}
	}
	return fromSpanContext(span.SpanContext())
}

// NewContext returns ctx with the trace of a received message, for its handler.
// If the message has none, it returns ctx itself.
func NewContext(ctx context.Context, t Trace) context.Context {
	if t.SpanID == [8]byte{} {
		return ctx
	}
	if sc := spanContext(t); sc.IsValid() {
		return trace.ContextWithSpanContext(ctx, sc)
	}
	return ctx
}

func fromSpanContext(sc trace.SpanContext) Trace {
	if !sc.IsValid() {
		return Trace{}
	}
	return wire.WithLocal(Trace{TraceID: sc.TraceID(), SpanID: sc.SpanID(), Sampled: sc.IsSampled()}, !sc.IsRemote())
}

func spanContext(t Trace) trace.SpanContext {
	cfg := trace.SpanContextConfig{TraceID: t.TraceID, SpanID: t.SpanID, Remote: !wire.IsLocal(t)}
	return trace.NewSpanContext(cfg).WithTraceFlags(cfg.TraceFlags.WithSampled(t.Sampled))
}
