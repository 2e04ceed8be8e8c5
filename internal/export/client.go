package export

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"go.opentelemetry.io/otel/exporters/otlp/otlptrace"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
)

var errWebPage = errors.New("it answers with a web page; OTLP/HTTP is usually on port 4318")

// newTraceClient returns a client that has read the variables for headers, TLS, compression and encoding.
// Its requests need a deadline. It lets go of its connections when ctx ends.
func newTraceClient(ctx context.Context, u *url.URL) (otlptrace.Client, error) {
	patience := traces.patience()
	opts := []otlptracehttp.Option{
		otlptracehttp.WithEndpointURL(u.String()),
		otlptracehttp.WithTimeout(patience),
		otlptracehttp.WithRetry(retries(patience)),
	}
	if u.Scheme == "http" { // only the SDK's own transport follows the variables for TLS
		transport := &http.Transport{Proxy: http.ProxyFromEnvironment}
		context.AfterFunc(ctx, transport.CloseIdleConnections)
		opts = append(opts, otlptracehttp.WithHTTPClient(&http.Client{Transport: noWebPages{transport}}))
	}
	client := otlptracehttp.NewClient(opts...)
	if err := client.Start(ctx); err != nil {
		return nil, fmt.Errorf("exporting to %s: %w", u, err)
	}
	return client, nil
}

// retries repeats a request that may succeed later, and stops early enough to report why it didn't.
func retries(patience time.Duration) otlptracehttp.RetryConfig {
	return otlptracehttp.RetryConfig{
		Enabled:         true,
		InitialInterval: 50 * time.Millisecond,
		MaxInterval:     500 * time.Millisecond,
		MaxElapsedTime:  patience * 2 / 3,
	}
}

// noWebPages catches a URL that names Jaeger's web UI. That answers an export with its page and status 200,
// which the SDK takes for success.
type noWebPages struct{ next http.RoundTripper }

func (n noWebPages) RoundTrip(r *http.Request) (*http.Response, error) {
	resp, err := n.next.RoundTrip(r)
	if err == nil && resp.StatusCode == http.StatusOK && resp.ContentLength != 0 &&
		strings.HasPrefix(resp.Header.Get("Content-Type"), "text/html") {
		return nil, errors.Join(errWebPage, resp.Body.Close())
	}
	return resp, err
}
