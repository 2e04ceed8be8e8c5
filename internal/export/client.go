package export

import (
	"context"
	"fmt"
	"net/http"

	"go.opentelemetry.io/otel/exporters/otlp/otlpmetric/otlpmetrichttp"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
)

// The SDK's clients encode a request and make it once. A [collector] does the retrying, since an interrupt must end
// a wait and spare a request, and the SDK has one context for both. Each option is given even where it is the
// default, so that the SDK's own reading of the variables has no effect.

// newTraceClient returns a client that lets go of its connections when ctx ends.
func newTraceClient(ctx context.Context, d *destination) (otlptrace.Client, error) {
	compression, encoding := otlptracehttp.NoCompression, otlptracehttp.EncodingProtobuf
	if d.gzip {
		compression = otlptracehttp.GzipCompression
	}
	if d.json {
		encoding = otlptracehttp.EncodingJSON
	}
	client := otlptracehttp.NewClient(
		otlptracehttp.WithEndpointURL(d.url.String()), otlptracehttp.WithHeaders(d.headers),
		otlptracehttp.WithCompression(compression), otlptracehttp.WithEncoding(encoding),
		otlptracehttp.WithHTTPClient(newHTTPClient(ctx, d)), otlptracehttp.WithTLSClientConfig(d.tls),
		otlptracehttp.WithRetry(otlptracehttp.RetryConfig{Enabled: false}))
	if err := client.Start(ctx); err != nil {
		return nil, fmt.Errorf("exporting to %s: %w", d.url, err)
	}
	return client, nil
}

// newMetricClient returns a client that lets go of its connections when ctx ends.
func newMetricClient(ctx context.Context, d *destination) (sdkmetric.Exporter, error) {
	compression := otlpmetrichttp.NoCompression
	if d.gzip {
		compression = otlpmetrichttp.GzipCompression
	}
	client, err := otlpmetrichttp.New(ctx,
		otlpmetrichttp.WithEndpointURL(d.url.String()), otlpmetrichttp.WithHeaders(d.headers),
		otlpmetrichttp.WithCompression(compression),
		otlpmetrichttp.WithHTTPClient(newHTTPClient(ctx, d)), otlpmetrichttp.WithTLSClientConfig(d.tls),
		otlpmetrichttp.WithRetry(otlpmetrichttp.RetryConfig{Enabled: false}))
	if err != nil {
		return nil, fmt.Errorf("exporting to %s: %w", d.url, err)
	}
	return client, nil
}

func newHTTPClient(ctx context.Context, d *destination) *http.Client {
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: d.tls, ForceAttemptHTTP2: true}
	context.AfterFunc(ctx, transport.CloseIdleConnections)
	return &http.Client{Transport: responseChecker{transport, d}}
}
