package export

import (
	"context"
	"sync"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/trace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
)

// uploader is an [otlptrace.Client] whose failures are the collector's warnings. It remembers the traces that they hit.
type uploader struct {
	otlptrace.Client
	collector *collector

	mu         sync.Mutex
	incomplete map[trace.TraceID]bool
}

func (u *uploader) UploadTraces(_ context.Context, batch []*tracepb.ResourceSpans) error {
	if u.collector.export(countSpans(batch), func(ctx context.Context) error { return u.Client.UploadTraces(ctx, batch) }) {
		return nil
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	for span := range eachSpan(batch) { // A partial success does not say which spans it rejects.
		u.incomplete[trace.TraceID(span.GetTraceId())] = true
	}
	return nil
}

func (u *uploader) mayLack(id trace.TraceID) bool {
	u.mu.Lock()
	defer u.mu.Unlock()
	return u.incomplete[id]
}
