package export

import (
	"bytes"
	"errors"
	"math"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	tracepb "go.opentelemetry.io/proto/otlp/trace/v1"
	"google.golang.org/protobuf/encoding/prototext"

	"github.com/relay-overlay/relays/internal/export/spanfile"
)

// emitAllKinds ends a span that has all that package tracing uses, and more of it than the limits allow.
func emitAllKinds(t *testing.T, provider trace.TracerProvider) {
	at := trace.WithTimestamp(time.Unix(1_800_000_000, 1))
	remote := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{0xab}, SpanID: trace.SpanID{0xcd}, TraceFlags: trace.FlagsSampled, Remote: true})
	_, span := provider.Tracer("test").Start(trace.ContextWithSpanContext(t.Context(), remote), "<work>\n", at,
		trace.WithSpanKind(trace.SpanKindProducer), trace.WithLinks(trace.Link{SpanContext: remote}, trace.Link{}),
		trace.WithAttributes(attribute.String("text", "old"), attribute.String("empty", ""), attribute.Bool("no", false), attribute.Int("zero", 0)))
	span.SetAttributes(attribute.String("text", "new"), attribute.Int64("least", math.MinInt64), attribute.Float64("small", 1e-7),
		attribute.Float64("nan", math.NaN()), attribute.Float64("high", math.Inf(1)), attribute.Float64("low", math.Inf(-1)), attribute.Int("", 1))
	for i := range 130 {
		span.AddEvent("event", at, trace.WithAttributes(attribute.Int("i", i)))
		span.AddLink(trace.Link{SpanContext: remote.WithRemote(false), Attributes: []attribute.KeyValue{attribute.Int("i", i)}})
	}
	span.SetStatus(codes.Error, "why")
	span.SetStatus(codes.Unset, "")
	span.End(at)
	span.SetName("too late")
	span.End()
}

// described leaves out the spans' own IDs, which are random.
func described(batch []*tracepb.ResourceSpans) string {
	for span := range eachSpan(batch) {
		span.SpanId = nil
	}
	return prototext.Format(&tracepb.TracesData{ResourceSpans: batch})
}

// The SDK's own export to a collector is the reference for both ways to a file.
func TestFilesHoldWhatACollectorGets(t *testing.T) {
	collector, path := newMock(t), tempFile(t)
	r := open(t, Config{OTLP: collector.URL, TraceFile: path})
	emitAllKinds(t, r.TracerProvider("a"))
	r.close(t)
	fromFlag, err := os.ReadFile(path)
	require.NoError(t, err)

	var fromRecorder bytes.Buffer
	recorder := spanfile.NewRecorder(&fromRecorder)
	emitAllKinds(t, recorder.Provider("a"))
	require.NoError(t, recorder.Flush())

	for _, line := range [][]byte{fromFlag, fromRecorder.Bytes()} {
		batch, _, err := decodeRequest(line)
		require.NoError(t, err)
		require.Equal(t, described(collector.batches), described(batch))
	}
}

// failingOnce fails its first write.
type failingOnce struct{ writes int }

var errDisk = errors.New("the disk is full")

func (f *failingOnce) Write(p []byte) (int, error) {
	if f.writes++; f.writes == 1 {
		return 0, errDisk
	}
	return len(p), nil
}

func TestARecorderWritesNothingAfterAFailure(t *testing.T) {
	var w failingOnce
	recorder := spanfile.NewRecorder(&w)
	tracer := recorder.Provider("a").Tracer("test")
	for range 1500 {
		_, span := tracer.Start(t.Context(), "work")
		span.End()
	}
	require.ErrorIs(t, recorder.Flush(), errDisk)
	require.Equal(t, 1, w.writes)
}
