package export

import (
	"context"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/jaegertest"
)

// emitChain ends a chain of spans over nodes, a millisecond apart, whose last one fails.
func emitChain(r *run, nodes ...string) (traceID string) {
	ctx, at := context.Background(), time.Now().Add(-time.Second)
	_, cause := r.TracerProvider(nodes[0]).Tracer("test").Start(ctx, "cause")
	cause.End()
	for i, node := range nodes {
		var span trace.Span
		ctx, span = r.TracerProvider(node).Tracer("test").Start(ctx, "hop", trace.WithTimestamp(at),
			trace.WithAttributes(attribute.Int("level", i)), trace.WithLinks(trace.Link{SpanContext: cause.SpanContext()}))
		span.AddEvent("checked", trace.WithTimestamp(at))
		if i == len(nodes)-1 {
			span.SetStatus(codes.Error, "no such key")
		}
		at = at.Add(time.Millisecond)
		span.End(trace.WithTimestamp(at))
	}
	return trace.SpanContextFromContext(ctx).TraceID().String()
}

func TestJaegerShowsTheSameTraceLiveAndFromTheFile(t *testing.T) {
	live, loaded, posted := jaegertest.Start(t), jaegertest.Start(t), jaegertest.Start(t)
	path, nodes := tempFile(t), []string{"alice", `<b>"bob"</b>`, "çarol"}
	r := open(t, Config{OTLP: live.OTLP, TraceFile: path})
	id := emitChain(r, nodes...)
	r.close(t)
	assert.Empty(t, r.warnings)

	want := live.WaitForID(t, id, nil)
	require.Len(t, want.Spans, 3)
	assert.Empty(t, want.Orphans())
	for i, span := range want.Spans {
		assert.Equal(t, nodes[i], span.Service)
		assert.Equal(t, i == 2, span.Failed())
		assert.Len(t, span.Links, 1)
		assert.Len(t, span.Logs, 1)
		assert.Empty(t, span.Warnings)
	}

	n, _, err := load(t.Context(), path, loaded.OTLP)
	require.NoError(t, err)
	assert.EqualValues(t, 4, n)
	assert.Equal(t, want, loaded.WaitForID(t, id, nil))

	posted.PostFile(t, path)
	assert.Equal(t, want, posted.WaitForID(t, id, nil))
}

func TestJaegerRefusesMetricsButKeepsSpans(t *testing.T) {
	jaeger := jaegertest.Start(t)
	t.Setenv("OTEL_METRICS_EXPORTER", "otlp")
	r := open(t, Config{OTLP: jaeger.OTLP})
	r.count(t)
	r.emit(20)
	r.close(t)
	assert.Len(t, jaeger.Services(t), 20)
	require.Len(t, r.warnings, 2)
	assert.Contains(t, r.warnings[0], "did not take all metrics")
}

// A user can easily give the port that the browser shows, where Jaeger answers any request with its page.
func TestJaegersWebPortIsNoCollector(t *testing.T) {
	jaeger, path := jaegertest.Start(t), tempFile(t)
	r := open(t, Config{OTLP: jaeger.URL, TraceFile: path})
	r.emit(1)
	r.close(t)
	assert.Zero(t, r.Stats().Sent)
	require.Len(t, r.warnings, 2)
	assert.Contains(t, r.warnings[0], "web page")

	_, warnings, err := load(t.Context(), path, jaeger.URL)
	assert.ErrorContains(t, err, "missing 1 of 1 spans")
	assert.Equal(t, r.warnings[:1], warnings)
}
