// Package export sets up the exporters of cluster-sim from its flags and the standard OTEL_* variables.
//
// It suits a simulation, not a service: ending a span blocks while the queue is full, so that none is lost.
// It sets no global OpenTelemetry state. The SDK reads the variables too, and logs some of what this package warns
// of, so a program should turn the SDK's log off.
package export

import (
	"context"
	"errors"
	"fmt"
	"sync"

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
	Sent    int64 // accepted by the collector
	Written int64 // in the trace file
}

// Exporter hands out the providers of one run. It is safe for concurrent use.
type Exporter struct {
	ratio  float64
	sink   *spanSink                // nil unless spans have somewhere to go
	batch  sdktrace.SpanProcessor   // nil with sink
	nodes  *nodeProviders           // nil unless spans are recorded
	meters *sdkmetric.MeterProvider // nil unless metrics have somewhere to go

	collectors map[signal]*collector
	warnings   *warnings

	interrupt  context.CancelFunc
	disconnect context.CancelFunc
	closeOnce  sync.Once
	closeErr   error
}

// Open checks cfg and the variables, and creates the trace file. It makes no connection. If nothing asks for
// an export, the providers do nothing. A bad variable is a warning. An error is a bad flag, in one line, and
// leaves an old trace file as it was.
func Open(cfg Config) (*Exporter, error) {
	warnings := newWarnings(cfg.Warn)
	set, err := resolve(cfg, warnings)
	if err != nil {
		return nil, err
	}
	interrupted, interrupt := context.WithCancel(context.Background())
	ctx, disconnect := context.WithCancel(context.Background())
	e := &Exporter{collectors: map[signal]*collector{}, warnings: warnings, interrupt: interrupt, disconnect: disconnect}
	if set.traces != nil {
		e.collectors[traces] = newCollector(interrupted, set.traces, warnings)
	}
	if set.metrics != nil {
		e.collectors[metrics] = newCollector(interrupted, set.metrics, warnings)
		e.meters, err = newMeterProvider(ctx, e.collectors[metrics], warnings)
	}
	if err == nil && set.exportsSpans() {
		err = e.startSpans(ctx, set)
	}
	if err != nil {
		_ = e.Close(ctx) // err says more
		return nil, err
	}
	return e, nil
}

func (e *Exporter) startSpans(ctx context.Context, set settings) error {
	sink, err := newSpanSink(ctx, e.collectors[traces], set.file)
	if err != nil {
		return err
	}
	e.sink, e.batch = sink, newBatcher(sink, e.warnings)
	if !set.samplerOff {
		e.ratio, e.nodes = set.ratio, newNodeProviders(e.batch, readSpanLimits(e.warnings))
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
	stats := Stats{Spans: e.sink.spans.Load(), Written: e.sink.written.Load()}
	if c := e.collectors[traces]; c != nil {
		stats.Sent = c.taken.Load()
	}
	return stats
}

// CollectorMayLack reports whether a span of the trace with this ID, in hex, was in a batch that a collector did
// not take in full. The answer is final once Close has returned.
func (e *Exporter) CollectorMayLack(traceID string) bool {
	id, err := trace.TraceIDFromHex(traceID)
	return err == nil && e.sink != nil && e.sink.uploader != nil && e.sink.uploader.mayLack(id)
}

// Interrupt ends every wait for a retry, now and later. A collector still gets what there is, as long as it
// answers each request within a second. The file is completed regardless.
func (e *Exporter) Interrupt() { e.interrupt() }

// Close exports the metrics and every span that has ended, and warns of how much a collector is missing. The end of
// ctx acts as Interrupt. A collector's failure is a warning, and a file's is the error. Further calls return the
// same result.
func (e *Exporter) Close(ctx context.Context) error {
	e.closeOnce.Do(func() {
		defer e.disconnect()
		defer context.AfterFunc(ctx, e.interrupt)()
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
		e.tellLosses()
		e.closeErr = errors.Join(spansErr, metricsErr)
	})
	return e.closeErr
}

func (e *Exporter) tellLosses() {
	for _, s := range []signal{traces, metrics} {
		if c := e.collectors[s]; c != nil {
			if err := c.loss(); err != nil {
				e.warnings.once("lost "+string(s), err.Error())
			}
		}
	}
}
