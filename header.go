package relays

import (
	"context"
	"maps"
	"sync"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/tracing"
)

// The fields of the W3C trace context.
const traceparent, tracestate = "traceparent", "tracestate"

// propagator moves values from a sender's context to its handler's, by way of the header.
type propagator struct {
	configured propagation.TextMapPropagator
	// carriers spares a send whose context has nothing to propagate an allocation.
	carriers sync.Pool
}

// current is asked each time, since a global propagator may be set at any time.
func (p *propagator) current() propagation.TextMapPropagator {
	if p.configured != nil {
		return p.configured
	}
	return otel.GetTextMapPropagator()
}

// inject returns the header of a message that is sent under ctx. It leaves the user's fields as they are.
func (p *propagator) inject(ctx context.Context, own map[string]string) (service.Header, error) {
	fields, _ := p.carriers.Get().(propagation.MapCarrier)
	if fields == nil {
		fields = propagation.MapCarrier{}
	}
	if p.current().Inject(ctx, fields); len(fields) > 0 {
		own = merge(own, fields)
		clear(fields)
	}
	p.carriers.Put(fields)
	return service.EncodeHeader(own)
}

func merge(own, propagated map[string]string) map[string]string {
	if propagated[tracestate] == "" {
		delete(propagated, traceparent) // Every message carries that by itself.
	}
	if len(propagated) == 0 {
		return own
	}
	all := make(map[string]string, len(own)+len(propagated))
	maps.Copy(all, own)
	maps.Copy(all, propagated)
	return all
}

// extract returns ctx with the trace of a received message, and with what its header propagates.
func (p *propagator) extract(ctx context.Context, t tracing.Trace, header map[string]string) context.Context {
	if len(header) == 0 {
		return tracing.NewContext(ctx, t)
	}
	ctx = p.current().Extract(ctx, propagation.MapCarrier(header))
	sender := trace.SpanContextFromContext(ctx)
	// The message's own trace names the span of its last hop, which is the better parent.
	ctx = tracing.NewContext(ctx, t)
	if parent := trace.SpanContextFromContext(ctx); parent.TraceID() == sender.TraceID() && sender.TraceState().Len() > 0 {
		return trace.ContextWithSpanContext(ctx, parent.WithTraceState(sender.TraceState()))
	}
	return ctx
}
