package export

import (
	"context"
	"math"
	"slices"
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
	options []sdktrace.TracerProviderOption

	mu     sync.Mutex
	byName map[string]*nodeProvider
}

func newNodeProviders(batch sdktrace.SpanProcessor, limits sdktrace.SpanLimits) *nodeProviders {
	return &nodeProviders{byName: map[string]*nodeProvider{}, options: []sdktrace.TracerProviderOption{
		sdktrace.WithSampler(sdktrace.AlwaysSample()), sdktrace.WithSpanProcessor(batch), sdktrace.WithRawSpanLimits(limits),
	}}
}

func readSpanLimits(w *warnings) sdktrace.SpanLimits {
	count := format[int]{"a whole number, or -1 for no limit", integer(math.MinInt, math.MaxInt).parse}
	l := sdktrace.SpanLimits{
		AttributeValueLengthLimit:   sdktrace.DefaultAttributeValueLengthLimit,
		AttributeValueDepthLimit:    sdktrace.DefaultAttributeValueDepthLimit,
		AttributeCountLimit:         count.read(w, sdktrace.DefaultAttributeCountLimit, "OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT", "OTEL_ATTRIBUTE_COUNT_LIMIT"),
		EventCountLimit:             count.read(w, sdktrace.DefaultEventCountLimit, "OTEL_SPAN_EVENT_COUNT_LIMIT"),
		LinkCountLimit:              count.read(w, sdktrace.DefaultLinkCountLimit, "OTEL_SPAN_LINK_COUNT_LIMIT"),
		AttributePerEventCountLimit: count.read(w, sdktrace.DefaultAttributePerEventCountLimit, "OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT"),
		AttributePerLinkCountLimit:  count.read(w, sdktrace.DefaultAttributePerLinkCountLimit, "OTEL_LINK_ATTRIBUTE_COUNT_LIMIT"),
	}
	if n, source := count.lookup(w, "no limit", "OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT", "OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT"); source != "" {
		l.AttributeValueLengthLimit = n
	}
	return l
}

func (n *nodeProviders) get(name string) *nodeProvider {
	n.mu.Lock()
	defer n.mu.Unlock()
	p := n.byName[name]
	if p == nil {
		p = &nodeProvider{name: name, options: n.options}
		n.byName[name] = p
	}
	return p
}

// nodeProvider puts off making the SDK's provider until a span starts: in a large, sampled run most nodes have none.
type nodeProvider struct {
	embedded.TracerProvider
	name    string
	options []sdktrace.TracerProviderOption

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
		service := sdktrace.WithResource(resource.NewSchemaless(attrs...))
		p.sdk = sdktrace.NewTracerProvider(append(slices.Clip(p.options), service)...)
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
