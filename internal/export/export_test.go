package export

import (
	"context"
	"os"
	"slices"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/trace"
	commonpb "go.opentelemetry.io/proto/otlp/common/v1"
)

func TestNothingIsExportedUnlessAsked(t *testing.T) {
	r := open(t, Config{TraceSample: "1"})
	_, span := r.TracerProvider("a").Tracer("test").Start(t.Context(), "work")
	assert.False(t, span.IsRecording())
	assert.False(t, r.Tracing())
	assert.False(t, r.Metering())
	assert.Zero(t, r.SampleRatio())
	r.count(t)
	r.close(t)
	assert.Zero(t, r.Stats())
	assert.Empty(t, r.warnings)
}

func TestBurstLosesNoSpan(t *testing.T) {
	const n = 100_000
	t.Setenv("OTEL_EXPORTER_OTLP_TIMEOUT", "60000") // a busy machine is not a dead collector
	collector, path := newMock(t), tempFile(t)
	r := open(t, Config{OTLP: collector.URL, TraceFile: path})
	r.emit(n)
	r.close(t)

	sent, written := collector.spanIDs(), fileSpanIDs(t, path)
	slices.Sort(sent) // The two group a batch by its nodes in different orders.
	slices.Sort(written)
	assert.True(t, slices.Equal(sent, written), "the collector and the file hold the same spans")
	assert.Equal(t, n, len(sent))
	assert.Equal(t, n, len(slices.Compact(sent)))
	assert.Equal(t, Stats{Spans: n, Sent: n, Written: n}, r.Stats())
	assert.Empty(t, r.warnings)
}

func attributeMap(attrs []*commonpb.KeyValue) map[string]string {
	m := map[string]string{}
	for _, attr := range attrs {
		m[attr.GetKey()] = attr.GetValue().GetStringValue()
	}
	return m
}

func TestVariablesAloneExport(t *testing.T) {
	collector := newMock(t)
	variables{
		"OTEL_EXPORTER_OTLP_ENDPOINT": collector.URL + "/base/",
		"OTEL_EXPORTER_OTLP_HEADERS":  "x-team=over%20lay",
		"OTEL_RESOURCE_ATTRIBUTES":    "run=7,ip=127.0.0.2",
		"OTEL_SERVICE_NAME":           "not-a-node",
	}.set(t)
	r := open(t, Config{})
	r.emit(1)
	r.count(t)
	r.close(t)

	assert.Equal(t, []string{"/base/v1/traces"}, collector.paths, "an endpoint alone asks for no metrics")
	assert.Equal(t, "over lay", collector.header.Get("X-Team"))
	require.Len(t, collector.batches, 1)
	assert.Equal(t, map[string]string{"service.name": "0", "run": "7", "ip": "127.0.0.2"},
		attributeMap(collector.batches[0].GetResource().GetAttributes()))
}

func TestMetrics(t *testing.T) {
	collector := newMock(t)
	variables{"OTEL_METRICS_EXPORTER": "otlp", "OTEL_RESOURCE_ATTRIBUTES": "run=7"}.set(t)
	r := open(t, Config{OTLP: collector.URL + "/v1/traces"})
	assert.True(t, r.Metering())
	r.count(t)
	r.close(t)

	assert.Equal(t, []string{"/v1/metrics"}, collector.paths)
	require.Len(t, collector.metrics, 1)
	got := collector.metrics[0]
	assert.Equal(t, map[string]string{"service.name": "cluster-sim", "run": "7"},
		attributeMap(got.GetResource().GetAttributes()))
	assert.EqualValues(t, 7, got.GetScopeMetrics()[0].GetMetrics()[0].GetSum().GetDataPoints()[0].GetAsInt())
}

func TestProvidersLeaveSamplingToTheCaller(t *testing.T) {
	variables{"OTEL_TRACES_SAMPLER": "parentbased_traceidratio", "OTEL_TRACES_SAMPLER_ARG": "0"}.set(t)
	r := open(t, Config{TraceFile: tempFile(t)})
	unsampled := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{1}})
	_, span := r.TracerProvider("a").Tracer("test").Start(trace.ContextWithSpanContext(t.Context(), unsampled), "work")
	span.End()
	r.emit(10)
	r.close(t)
	assert.Zero(t, r.SampleRatio())
	assert.EqualValues(t, 11, r.Stats().Written)
}

func TestSamplerAlwaysOffLeavesAnEmptyFile(t *testing.T) {
	t.Setenv("OTEL_TRACES_SAMPLER", "always_off")
	path := tempFile(t)
	require.NoError(t, os.WriteFile(path, []byte("an earlier run"), 0o600))
	r := open(t, Config{TraceFile: path})
	r.emit(10)
	r.close(t)
	assert.False(t, r.Tracing())
	assert.Empty(t, fileSpanIDs(t, path))
}

func TestFileIgnoresTheCollectorsVariables(t *testing.T) {
	variables{
		"OTEL_EXPORTER_OTLP_COMPRESSION": "gzip",
		"OTEL_EXPORTER_OTLP_PROTOCOL":    "http/protobuf",
		"OTEL_EXPORTER_OTLP_TIMEOUT":     "1",
	}.set(t)
	path := tempFile(t)
	r := open(t, Config{TraceFile: path})
	r.emit(600)
	r.close(t)
	assert.Len(t, fileSpanIDs(t, path), 600)
}

func TestFileSpellsIDsInLowerCaseAndKeepsText(t *testing.T) {
	path := tempFile(t)
	r := open(t, Config{TraceFile: path})
	_, span := r.TracerProvider("a").Tracer("test").Start(t.Context(), `"spanId":"ABC"`+"\nId")
	span.End()
	r.close(t)
	content, err := os.ReadFile(path)
	require.NoError(t, err)
	assert.Contains(t, string(content), span.SpanContext().TraceID().String())
	assert.Contains(t, string(content), `"name":"\"spanId\":\"ABC\"\nId"`)
}

func TestProviderIsMadeAtTheFirstSpan(t *testing.T) {
	r := open(t, Config{TraceFile: tempFile(t)})
	tracer := r.TracerProvider("a").Tracer("test")
	assert.Same(t, r.TracerProvider("a"), r.TracerProvider("a"))
	assert.Nil(t, r.nodes.get("a").sdk)
	_, span := tracer.Start(t.Context(), "work")
	assert.Same(t, span.TracerProvider(), r.nodes.get("a").sdk)
}

func TestSpansAfterCloseDoNotBlock(t *testing.T) {
	r := open(t, Config{TraceFile: tempFile(t)})
	r.close(t)
	r.emit(10_000)
	r.close(t)
	assert.Zero(t, r.Stats())
}

// BenchmarkNode measures a node that never starts a span, and one that starts one.
func BenchmarkNode(b *testing.B) {
	for _, name := range []string{"idle", "used"} {
		b.Run(name, func(b *testing.B) {
			e, err := Open(Config{TraceFile: os.DevNull})
			require.NoError(b, err)
			b.ReportAllocs()
			for i := 0; b.Loop(); i++ {
				if tracer := e.TracerProvider(strconv.Itoa(i)).Tracer("test"); name == "used" {
					tracer.Start(context.Background(), "work")
				}
			}
			require.NoError(b, e.Close(context.Background()))
		})
	}
}
