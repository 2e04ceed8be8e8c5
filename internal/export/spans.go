package export

import (
	"context"
	"iter"
	"sync/atomic"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
)

// spanSink gives each batch to the file and to the collector, whichever there are. It keeps their errors from
// the batch processor, which would hand them to the global error handler.
type spanSink struct {
	file      *traceFile
	collector *collector
	client    otlptrace.Client

	spans, sent, written atomic.Int64
}

func newSpanSink(ctx context.Context, set settings, w *warnings) (s *spanSink, err error) {
	s = &spanSink{}
	if set.tracesURL != nil {
		s.collector = newCollector(ctx, traces, set.tracesURL, w)
		if s.client, err = newTraceClient(ctx, set.tracesURL); err != nil {
			return nil, err
		}
	}
	if set.file != "" {
		if s.file, err = createTraceFile(set.file); err != nil {
			return nil, err
		}
	}
	return s, nil
}

func (*spanSink) Start(context.Context) error { return nil }

func (*spanSink) Stop(context.Context) error { return nil }

func (s *spanSink) UploadTraces(_ context.Context, batch []*tracepb.ResourceSpans) error {
	var n int64
	for range eachSpan(batch) {
		n++
	}
	s.spans.Add(n)
	if s.file != nil && s.file.write(batch) {
		s.written.Add(n)
	}
	if s.collector != nil && s.collector.try(func(ctx context.Context) error { return s.client.UploadTraces(ctx, batch) }) {
		s.sent.Add(n)
	}
	return nil
}

func (s *spanSink) close() error {
	if s.file == nil {
		return nil
	}
	return s.file.close()
}

func eachSpan(batch []*tracepb.ResourceSpans) iter.Seq[*tracepb.Span] {
	return func(yield func(*tracepb.Span) bool) {
		for _, service := range batch {
			for _, scope := range service.GetScopeSpans() {
				for _, span := range scope.GetSpans() {
					if !yield(span) {
						return
					}
				}
			}
		}
	}
}
