// Package export sets up the exporters of cluster-sim from its flags and the standard OTEL_* variables.
//
// It suits a simulation, not a service: ending a span blocks while the queue is full, so that none is lost.
// It sets no global OpenTelemetry state.
package export

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"go.opentelemetry.io/otel/metric"
	metricnoop "go.opentelemetry.io/otel/metric/noop"
	sdkmetric "go.opentelemetry.io/otel/sdk/metric"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	tracenoop "go.opentelemetry.io/otel/trace/noop"
)

// Config holds the flags as the user typed them. An empty string is a flag that was not given.
type Config struct {
	OTLP        string // --otlp: a collector's URL; the scheme and /v1/traces are optional
	TraceFile   string // --trace-file: replaced with OTLP JSON lines
	TraceSample string // --trace-sample: a share, such as 0.1 or 10%

	// Warn receives one-line warnings, one call at a time, from any goroutine, until Close returns.
	// It may be nil, and must not end a span.
	Warn func(error)
}

// Stats counts spans. They are final once Close has returned.
type Stats struct {
	Spans   int64 // taken from the queue
	Sent    int64 // in batches that the collector accepted whole
	Written int64 // in the trace file
}

// Exporter hands out the providers of one run. It is safe for concurrent use.
type Exporter struct {
	ratio  float64
	sink   *spanSink                // nil unless spans have somewhere to go
	batch  sdktrace.SpanProcessor   // nil with sink
	nodes  *nodeProviders           // nil unless spans are recorded
	meters *sdkmetric.MeterProvider // nil unless metrics have somewhere to go

	abandon   context.CancelCauseFunc // ends all requests to collectors
	closeOnce sync.Once
	closeErr  error
}

// Open checks cfg and the variables, and creates the trace file. It makes no connection. If nothing asks for
// an export, the providers do nothing. An error is bad input, in one line, and leaves an old trace file as it was.
func Open(cfg Config) (*Exporter, error) {
	warnings := newWarnings(cfg.Warn)
	set, err := resolve(cfg, warnings)
	if err != nil {
		return nil, err
	}
	ctx, abandon := context.WithCancelCause(context.Background())
	e := &Exporter{abandon: abandon}
	if set.metricsURL != nil {
		e.meters, err = newMeterProvider(newCollector(ctx, metrics, set.metricsURL, warnings))
	}
	if err == nil && set.exportsSpans() {
		err = e.startSpans(ctx, set, warnings)
	}
	if err != nil {
		warnings.mute()
		abandon(err)
		_ = e.Close(ctx) // err says more
		return nil, err
	}
	return e, nil
}

func (e *Exporter) startSpans(ctx context.Context, set settings, warnings *warnings) error {
	sink, err := newSpanSink(ctx, set, warnings)
	if err != nil {
		return err
	}
	e.sink = sink
	e.batch = sdktrace.NewBatchSpanProcessor(sink,
		sdktrace.WithBlocking(), sdktrace.WithMaxQueueSize(8192), sdktrace.WithBatchTimeout(time.Second))
	if !set.samplerOff {
		e.ratio, e.nodes = set.ratio, newNodeProviders(e.batch)
	}
	return nil
}

// Tracing reports whether spans are recorded.
func (e *Exporter) Tracing() bool { return e.nodes != nil }

// SampleRatio is the share of traces that the user asked for, or 0 without Tracing. The caller applies it:
// the providers record every span that is started, even under a parent that was not sampled.
func (e *Exporter) SampleRatio() float64 { return e.ratio }

// TracerProvider returns the provider whose spans belong to the service named node.
// It costs little until its first span starts.
func (e *Exporter) TracerProvider(node string) trace.TracerProvider {
	if e.nodes == nil {
		return tracenoop.NewTracerProvider()
	}
	return e.nodes.get(node)
}

// Metering reports whether metrics are recorded.
func (e *Exporter) Metering() bool { return e.meters != nil }

// MeterProvider returns the provider that all nodes share.
func (e *Exporter) MeterProvider() metric.MeterProvider {
	if e.meters == nil {
		return metricnoop.NewMeterProvider()
	}
	return e.meters
}

// Stats counts the spans so far.
func (e *Exporter) Stats() Stats {
	if e.sink == nil {
		return Stats{}
	}
	return Stats{Spans: e.sink.spans.Load(), Sent: e.sink.uploader.sent.Load(), Written: e.sink.written.Load()}
}

// Close exports the metrics and every span that has ended. When ctx ends it gives up on collectors, but still
// completes the file; so after Ctrl-C, pass a fresh context. A collector's failure is a warning, and a file's
// is the error. Further calls return the same result.
func (e *Exporter) Close(ctx context.Context) error {
	e.closeOnce.Do(func() {
		defer e.abandon(nil)
		defer context.AfterFunc(ctx, func() { e.abandon(context.Cause(ctx)) })()
		whole := context.WithoutCancel(ctx)

		var spansErr, metricsErr error
		var wg sync.WaitGroup
		if e.meters != nil {
			wg.Go(func() {
				if err := e.meters.Shutdown(whole); err != nil {
					metricsErr = fmt.Errorf("collecting metrics: %w", err)
				}
			})
		}
		if e.sink != nil {
			spansErr = errors.Join(e.batch.Shutdown(whole), e.sink.close())
		}
		wg.Wait()
		e.closeErr = errors.Join(spansErr, metricsErr)
	})
	return e.closeErr
}
