package export

import (
	"context"
	"iter"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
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

// newSpanSink takes a nil collector or an empty path for a place to which no spans go.
func newSpanSink(ctx context.Context, c *collector, path string) (s *spanSink, err error) {
	s = &spanSink{}
	if c != nil {
		client, err := newTraceClient(ctx, c.to)
		if err != nil {
			return nil, err
		}
		s.uploader = &uploader{Client: client, collector: c, incomplete: map[trace.TraceID]bool{}}
		s.otlp = otlptrace.NewUnstarted(s.uploader)
	}
	if path != "" {
		if s.file, err = createTraceFile(path); err != nil {
			return nil, err
		}
	}
	return s, nil
}

// newBatcher blocks while its queue is full, so that no span is dropped.
func newBatcher(sink *spanSink, w *warnings) sdktrace.SpanProcessor {
	const longestQueue = 1 << 24 // The SDK allocates the whole queue at once.
	queue := integer(1, longestQueue).read(w, 8192, "OTEL_BSP_MAX_QUEUE_SIZE")
	size := integer(1, queue).read(w, min(queue, sdktrace.DefaultMaxExportBatchSize), "OTEL_BSP_MAX_EXPORT_BATCH_SIZE")
	delay := duration().read(w, time.Second, "OTEL_BSP_SCHEDULE_DELAY")
	return sdktrace.NewBatchSpanProcessor(sink, sdktrace.WithBlocking(),
		sdktrace.WithMaxQueueSize(queue), sdktrace.WithMaxExportBatchSize(size),
		sdktrace.WithBatchTimeout(max(delay, time.Millisecond)), // With 0, the SDK's timer would keep a core busy.
		sdktrace.WithExportTimeout(0))                           // The collector applies OTEL_BSP_EXPORT_TIMEOUT itself.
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

func countSpans(batch []*tracepb.ResourceSpans) (n int64) {
	for range eachSpan(batch) {
		n++
	}
	return n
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
