package spanfile

import (
	"context"
	"encoding/binary"
	"io"
	"math/rand/v2"
	"sync"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/embedded"
)

// spansPerLine is the size of the SDK's batches.
const spansPerLine = 512

// SharedClock is an attribute for the resource of each process. The same ip tells
// Jaeger that all share a clock, so it doesn't warn of skew.
func SharedClock() attribute.KeyValue { return attribute.String("ip", "127.0.0.1") }

// Recorder makes spans and writes them. It stands in for the SDK, whose providers always
// read the OTEL_* variables, and log what is wrong with them. It is safe for concurrent use.
type Recorder struct {
	mu     sync.Mutex
	writer *Writer
	ended  []Span
}

// NewRecorder returns a Recorder that writes to w. Whoever ends the last span of a line waits for w.
func NewRecorder(w io.Writer) *Recorder { return &Recorder{writer: NewWriter(w)} }

// Provider returns the provider of a service. It records each span that is started.
func (r *Recorder) Provider(service string) trace.TracerProvider {
	return &provider{recorder: r, service: service}
}

// Flush writes the spans that have ended, and returns the first failure of any write.
func (r *Recorder) Flush() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.writeLine()
	return r.writer.Err()
}

func (r *Recorder) add(s *Span) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.ended = append(r.ended, *s); len(r.ended) == spansPerLine {
		r.writeLine()
	}
}

func (r *Recorder) writeLine() {
	r.writer.Write(r.ended)
	r.ended = r.ended[:0]
}

type provider struct {
	embedded.TracerProvider
	recorder *Recorder
	service  string
}

func (p *provider) Tracer(scope string, _ ...trace.TracerOption) trace.Tracer {
	return &tracer{provider: p, scope: scope, resource: attribute.NewSet(attribute.String("service.name", p.service), SharedClock())}
}

type tracer struct {
	embedded.Tracer
	provider *provider
	scope    string
	resource attribute.Set
}

func (t *tracer) Start(ctx context.Context, name string, opts ...trace.SpanStartOption) (context.Context, trace.Span) {
	cfg := trace.NewSpanStartConfig(opts...)
	parent := trace.SpanContextFromContext(ctx)
	if cfg.NewRoot() || !parent.IsValid() {
		parent = trace.SpanContext{}
	}
	s := &openSpan{provider: t.provider, span: Span{
		Resource: t.resource, Scope: t.scope, Context: childOf(parent), Parent: parent,
		Name: name, Kind: cfg.SpanKind(), Start: orNow(cfg.Timestamp()),
	}}
	s.SetAttributes(cfg.Attributes()...)
	for _, l := range cfg.Links() {
		s.AddLink(l)
	}
	return trace.ContextWithSpan(ctx, s), s
}

// childOf draws IDs that no seed fixes, so that two equal runs stay apart in one Jaeger.
func childOf(parent trace.SpanContext) trace.SpanContext {
	ids := trace.SpanContextConfig{TraceID: parent.TraceID(), TraceFlags: trace.FlagsSampled}
	if !parent.IsValid() {
		drawID(ids.TraceID[:8])
		drawID(ids.TraceID[8:])
	}
	drawID(ids.SpanID[:])
	return trace.NewSpanContext(ids)
}

// drawID fills eight bytes. All zeros would be no ID.
func drawID(id []byte) { binary.BigEndian.PutUint64(id, max(rand.Uint64(), 1)) }
