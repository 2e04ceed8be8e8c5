package export

import (
	"context"
	"math"
	"time"

	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/resource"
)

func newMeterProvider(ctx context.Context, c *collector, w *warnings) (*sdkmetric.MeterProvider, error) {
	// The SDK reads these three itself, and falls back on the same defaults without a word.
	oneOf("cumulative", "delta", "lowmemory").read(w, "cumulative", metrics.variable("TEMPORALITY_PREFERENCE"))
	oneOf("explicit_bucket_histogram", "base2_exponential_bucket_histogram").
		read(w, "explicit_bucket_histogram", metrics.variable("DEFAULT_HISTOGRAM_AGGREGATION"))
	oneOf("always_on", "always_off", "trace_based").read(w, "trace_based", "OTEL_METRICS_EXEMPLAR_FILTER")

	client, err := newMetricClient(ctx, c.to)
	if err != nil {
		return nil, err
	}
	service := resource.Environment()
	if !service.Set().HasValue(serviceName) {
		service = resource.NewSchemaless(serviceName.String("cluster-sim"))
	}
	batchSize, _ := integer(1, math.MaxInt32).lookup(w, "no limit", "OTEL_METRIC_EXPORT_MAX_BATCH_SIZE")
	reader := sdkmetric.NewPeriodicReader(metricSink{client, c},
		sdkmetric.WithInterval(positiveDuration().read(w, time.Minute, "OTEL_METRIC_EXPORT_INTERVAL")),
		sdkmetric.WithMaxExportBatchSize(batchSize),
		sdkmetric.WithTimeout(noLimit)) // The collector applies OTEL_METRIC_EXPORT_TIMEOUT itself.
	return sdkmetric.NewMeterProvider(sdkmetric.WithResource(service), sdkmetric.WithReader(reader)), nil
}

// metricSink turns the exporter's errors into the collector's warnings.
type metricSink struct {
	sdkmetric.Exporter
	collector *collector
}

func (s metricSink) Export(_ context.Context, data *metricdata.ResourceMetrics) error {
	var points int
	for _, scope := range data.ScopeMetrics {
		for _, m := range scope.Metrics {
			points += countPoints[int64](m.Data) + countPoints[float64](m.Data)
		}
	}
	if points > 0 {
		s.collector.export(int64(points), func(ctx context.Context) error { return s.Exporter.Export(ctx, data) })
	}
	return nil
}

// countPoints returns 0 if the data's numbers are not of type N.
func countPoints[N int64 | float64](data metricdata.Aggregation) int {
	switch data := data.(type) {
	case metricdata.Gauge[N]:
		return len(data.DataPoints)
	case metricdata.Sum[N]:
		return len(data.DataPoints)
	case metricdata.Histogram[N]:
		return len(data.DataPoints)
	case metricdata.ExponentialHistogram[N]:
		return len(data.DataPoints)
	default:
		return 0
	}
}
