package export

import (
	"context"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/embedded"

	"github.com/relay-overlay/relays/internal/export/spanfile"
)

const serviceName = attribute.Key("service.name")

// nodeProviders keeps a provider for each node, all over one processor.
type nodeProviders struct {
	batch sdktrace.SpanProcessor

	mu     sync.Mutex
	byName map[string]*nodeProvider
}

func newNodeProviders(batch sdktrace.SpanProcessor) *nodeProviders {
	return &nodeProviders{batch: batch, byName: map[string]*nodeProvider{}}
}

func (n *nodeProviders) get(name string) *nodeProvider {
	n.mu.Lock()
	defer n.mu.Unlock()
	p := n.byName[name]
	if p == nil {
		p = &nodeProvider{name: name, batch: n.batch}
		n.byName[name] = p
	}
	return p
}

// nodeProvider puts off making the SDK's provider until a span starts: in a large, sampled run most nodes have none.
type nodeProvider struct {
	embedded.TracerProvider
	name  string
	batch sdktrace.SpanProcessor

	once sync.Once
	sdk  *sdktrace.TracerProvider
}

func (p *nodeProvider) Tracer(name string, opts ...trace.TracerOption) trace.Tracer {
	return &nodeTracer{provider: p, name: name, opts: opts}
}

func (p *nodeProvider) made() *sdktrace.TracerProvider {
	p.once.Do(func() {
		attrs := []attribute.KeyValue{serviceName.String(p.name)}
		if clock := spanfile.SharedClock(); !resource.Environment().Set().HasValue(clock.Key) {
			attrs = append(attrs, clock)
		}
		// WithResource adds OTEL_RESOURCE_ATTRIBUTES.
		p.sdk = sdktrace.NewTracerProvider(sdktrace.WithResource(resource.NewSchemaless(attrs...)),
			sdktrace.WithSampler(sdktrace.AlwaysSample()), sdktrace.WithSpanProcessor(p.batch))
	})
	return p.sdk
}

type nodeTracer struct {
	embedded.Tracer
	provider *nodeProvider
	name     string
	opts     []trace.TracerOption

	once sync.Once
	sdk  trace.Tracer
}

func (t *nodeTracer) Start(ctx context.Context, name string, opts ...trace.SpanStartOption) (context.Context, trace.Span) {
	t.once.Do(func() { t.sdk = t.provider.made().Tracer(t.name, t.opts...) })
	return t.sdk.Start(ctx, name, opts...)
}
