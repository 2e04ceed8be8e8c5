package export

import (
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/trace"
)

// exportBoth sends a span and a metric to a new collector, and returns it with the warnings.
func exportBoth(t *testing.T, env variables) (*mock, []string) {
	collector := newMock(t)
	variables{"OTEL_EXPORTER_OTLP_ENDPOINT": collector.URL, "OTEL_METRICS_EXPORTER": "otlp"}.set(t)
	env.set(t)
	r := open(t, Config{})
	_, span := r.TracerProvider("a").Tracer("test").Start(t.Context(), "work",
		trace.WithAttributes(attribute.String("one", "text"), attribute.String("two", "text")))
	span.End()
	r.count(t)
	r.close(t)
	require.Len(t, collector.spanIDs(), 1)
	require.Len(t, collector.metrics, 1)
	return collector, r.warnings
}

func TestBadVariableGivesOneWarningAndTheExportGoesOn(t *testing.T) {
	for _, c := range []struct{ name, value, instead string }{
		{"OTEL_SDK_DISABLED", "yes", "using false"},
		{"OTEL_TRACES_SAMPLER", "xray", "using parentbased_always_on"},
		{"OTEL_TRACES_SAMPLER_ARG", "NaN", "using 1"},
		{"OTEL_TRACES_EXPORTER", "zipkin,otlp,console", "using otlp"},
		{"OTEL_METRICS_EXPORTER", "prometheus,OTLP", "using otlp"},
		{"OTEL_RESOURCE_ATTRIBUTES", "a=b,", "entry 2 is not key=value, and is left out"},
		{"OTEL_RESOURCE_ATTRIBUTES", "a=%zz,=c", "entry 1 has a bad percent-encoding, and is taken as written; entry 2"},
		{"OTEL_EXPORTER_OTLP_PROTOCOL", "thrift", "using http/protobuf"},
		{"OTEL_EXPORTER_OTLP_TRACES_PROTOCOL", "http", "using http/protobuf"},
		{"OTEL_EXPORTER_OTLP_METRICS_PROTOCOL", "http/json", "using http/protobuf"},
		{"OTEL_EXPORTER_OTLP_HEADERS", "a=b,secret", "entry 2 is not key=value"},
		{"OTEL_EXPORTER_OTLP_TRACES_HEADERS", "Authorization: Basic secret==", "entry 1 is not a valid HTTP header"},
		{"OTEL_EXPORTER_OTLP_METRICS_HEADERS", "a=secret%0A,b=secret%", "header, and is left out; entry 2 has a bad"},
		{"OTEL_EXPORTER_OTLP_COMPRESSION", "zstd", "using none"},
		{"OTEL_EXPORTER_OTLP_INSECURE", "1", "using the endpoint's scheme"},
		{"OTEL_EXPORTER_OTLP_TIMEOUT", "10s", "using 3s for spans and 1.5s for metrics"},
		{"OTEL_EXPORTER_OTLP_TRACES_TIMEOUT", "-1", "using 3s"},
		{"OTEL_EXPORTER_OTLP_METRICS_TIMEOUT", "1.5", "1.5s for metrics"},
		{"OTEL_EXPORTER_OTLP_METRICS_TEMPORALITY_PREFERENCE", "sometimes", "using cumulative"},
		{"OTEL_EXPORTER_OTLP_METRICS_DEFAULT_HISTOGRAM_AGGREGATION", "sum", "using explicit_bucket_histogram"},
		{"OTEL_BSP_SCHEDULE_DELAY", "-5", "using 1s"},
		{"OTEL_BSP_EXPORT_TIMEOUT", "1m", "using no limit"},
		{"OTEL_BSP_MAX_QUEUE_SIZE", "99999999999", "using 8192"},
		{"OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "0", "using 512"},
		{"OTEL_BSP_MAX_EXPORT_BATCH_SIZE", "9000", "using 512"},
		{"OTEL_ATTRIBUTE_COUNT_LIMIT", "many", "using 128"},
		{"OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT", "1k", "using no limit"},
		{"OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT", "1.5", "using 128"},
		{"OTEL_SPAN_ATTRIBUTE_VALUE_LENGTH_LIMIT", "x\ny", "using no limit"},
		{"OTEL_SPAN_EVENT_COUNT_LIMIT", "x", "using 128"},
		{"OTEL_SPAN_LINK_COUNT_LIMIT", "x", "using 128"},
		{"OTEL_EVENT_ATTRIBUTE_COUNT_LIMIT", "x", "using 128"},
		{"OTEL_LINK_ATTRIBUTE_COUNT_LIMIT", "x", "using 128"},
		{"OTEL_METRIC_EXPORT_INTERVAL", "0", "using 1m0s"},
		{"OTEL_METRIC_EXPORT_TIMEOUT", "30s", "using no limit"},
		{"OTEL_METRIC_EXPORT_MAX_BATCH_SIZE", "0", "using no limit"},
		{"OTEL_METRICS_EXEMPLAR_FILTER", "all", "using trace_based"},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Setenv("OTEL_TRACES_SAMPLER", "traceidratio")
			_, warnings := exportBoth(t, variables{c.name: c.value})
			require.Len(t, warnings, 1)
			assert.True(t, strings.HasPrefix(warnings[0], c.name), warnings[0])
			assert.Contains(t, warnings[0], c.instead)
			assert.NotRegexp(t, "secret|\n", warnings[0])

			if c.name != "OTEL_METRICS_EXPORTER" { // Without that one, no metrics are sent.
				_, warnings = exportBoth(t, variables{c.name: " "})
				assert.Empty(t, warnings, "a blank value counts as unset")
			}
		})
	}
}

func TestGoodPartsOfBadVariablesApply(t *testing.T) {
	collector, warnings := exportBoth(t, variables{
		"OTEL_RESOURCE_ATTRIBUTES":   "a=b,,c=100%",
		"OTEL_EXPORTER_OTLP_HEADERS": "x-team=overlay,",
		"OTEL_ATTRIBUTE_COUNT_LIMIT": " 1 ", "OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT": "one",
		"OTEL_ATTRIBUTE_VALUE_LENGTH_LIMIT": "2",
	})
	assert.Contains(t, strings.Join(warnings, "\n"), "using OTEL_ATTRIBUTE_COUNT_LIMIT")
	assert.Equal(t, "overlay", collector.header.Get("X-Team"))
	assert.Subset(t, attributeMap(collector.batches[0].GetResource().GetAttributes()), map[string]string{"a": "b", "c": "100%"})
	for span := range eachSpan(collector.batches) {
		assert.Equal(t, map[string]string{"one": "te"}, attributeMap(span.GetAttributes()))
	}
}

func TestNegativeLimitIsNoLimit(t *testing.T) {
	collector, warnings := exportBoth(t, variables{"OTEL_ATTRIBUTE_COUNT_LIMIT": "1", "OTEL_SPAN_ATTRIBUTE_COUNT_LIMIT": "-1"})
	assert.Empty(t, warnings)
	for span := range eachSpan(collector.batches) {
		assert.Len(t, span.GetAttributes(), 2)
	}
}

func TestResourceThatIsNotUTF8CostsNothing(t *testing.T) {
	_, warnings := exportBoth(t, variables{"OTEL_RESOURCE_ATTRIBUTES": "city=K%F6ln", "OTEL_SERVICE_NAME": "K\xf6ln"})
	assert.Empty(t, warnings)
}

func TestChoicesApplyInAnyLetterCase(t *testing.T) {
	collector := newMock(t)
	variables{"OTEL_EXPORTER_OTLP_PROTOCOL": "HTTP/JSON", "OTEL_EXPORTER_OTLP_COMPRESSION": "GZip"}.set(t)
	assert.Empty(t, senders()["traces"](t.Context(), t, collector.URL))
	assert.Equal(t, 1, collector.items())
	assert.Equal(t, "application/json", collector.header.Get("Content-Type"))
	assert.Equal(t, "gzip", collector.header.Get("Content-Encoding"))
}

func TestIntervalsApply(t *testing.T) {
	variables{"OTEL_METRICS_EXPORTER": "otlp", "OTEL_METRIC_EXPORT_INTERVAL": " 4000 ", "OTEL_BSP_SCHEDULE_DELAY": "6000"}.set(t)
	url := newMock(t).URL
	synctest.Test(t, func(t *testing.T) {
		r := open(t, Config{OTLP: url})
		r.emit(1)
		r.count(t)
		<-time.After(5 * time.Second)
		assert.EqualValues(t, 1, r.collectors[metrics].taken.Load())
		assert.Zero(t, r.Stats().Sent)
		<-time.After(2 * time.Second)
		assert.EqualValues(t, 1, r.Stats().Sent)
	})
}
