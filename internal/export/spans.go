package export

import (
	"context"
	"iter"
	"sync/atomic"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
)

// spanSink gives each batch to the file and to the collector, whichever there are. It keeps their errors from
// the batch processor, which would hand them to the global error handler.
type spanSink struct {
	file     *traceFile
	uploader *uploader
	otlp     *otlptrace.Exporter // converts spans for the uploader

	spans, written atomic.Int64
}

func newSpanSink(ctx context.Context, set settings, w *warnings) (s *spanSink, err error) {
	s = &spanSink{uploader: &uploader{}}
	if set.tracesURL != nil {
		s.uploader.collector = newCollector(ctx, traces, set.tracesURL, w)
		if s.uploader.client, err = newTraceClient(ctx, set.tracesURL); err != nil {
			return nil, err
		}
		if s.otlp, err = otlptrace.New(ctx, s.uploader); err != nil {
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

func (s *spanSink) ExportSpans(ctx context.Context, batch []sdktrace.ReadOnlySpan) error {
	s.spans.Add(int64(len(batch)))
	if s.file != nil && s.file.write(batch) {
		s.written.Add(int64(len(batch)))
	}
	if s.otlp == nil {
		return nil
	}
	return s.otlp.ExportSpans(ctx, batch)
}

// Shutdown leaves the file to close, whose error the batch processor would not return.
func (*spanSink) Shutdown(context.Context) error { return nil }

func (s *spanSink) close() error {
	if s.file == nil {
		return nil
	}
	return s.file.close()
}

// uploader is an [otlptrace.Client] whose failures are the collector's warnings.
type uploader struct {
	collector *collector
	client    otlptrace.Client
	sent      atomic.Int64
}

func (*uploader) Start(context.Context) error { return nil }

func (*uploader) Stop(context.Context) error { return nil }

func (u *uploader) UploadTraces(_ context.Context, batch []*tracepb.ResourceSpans) error {
	if u.collector.try(func(ctx context.Context) error { return u.client.UploadTraces(ctx, batch) }) {
		for range eachSpan(batch) {
			u.sent.Add(1)
		}
	}
	return nil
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
