package export

import (
	"context"
	"fmt"

	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	"go.opentelemetry.io/otel/sdk/metric/metricdata"
	"go.opentelemetry.io/otel/sdk/resource"
)

func newMeterProvider(c *collector) (*sdkmetric.MeterProvider, error) {
	patience := metrics.patience()
	exporter, err := otlpmetrichttp.New(c.ctx, otlpmetrichttp.WithEndpointURL(c.url.String()),
		otlpmetrichttp.WithTimeout(patience), otlpmetrichttp.WithRetry(otlpmetrichttp.RetryConfig(retries(patience))))
	if err != nil {
		return nil, fmt.Errorf("exporting to %s: %w", c.url, err)
	}
	service := resource.Environment()
	if !service.Set().HasValue(serviceName) {
		service = resource.NewSchemaless(serviceName.String("cluster-sim"))
	}
	reader := sdkmetric.NewPeriodicReader(metricSink{exporter, c})
	return sdkmetric.NewMeterProvider(sdkmetric.WithResource(service), sdkmetric.WithReader(reader)), nil
}

// metricSink turns the exporter's errors into the collector's warning.
type metricSink struct {
	sdkmetric.Exporter
	collector *collector
}

func (s metricSink) Export(_ context.Context, data *metricdata.ResourceMetrics) error {
	if len(data.ScopeMetrics) > 0 {
		s.collector.try(func(ctx context.Context) error { return s.Exporter.Export(ctx, data) })
	}
	return nil
}
