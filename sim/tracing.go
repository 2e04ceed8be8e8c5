package sim

import (
	"errors"
	"fmt"
	"io"
	"time"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/relay-overlay/relays/internal/export/spanfile"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/narrate"
	"github.com/relay-overlay/relays/sim/internal/seeds"
	"github.com/relay-overlay/relays/tracing"
)

// virtualHeadStart puts a virtual run in the recent past, where Jaeger's search
// looks. How long the run will be is not known when its first span ends.
const virtualHeadStart = 10 * time.Minute

// Tracing says where the spans and metrics of a run go. The zero value records
// none. Recording does not change a deterministic run.
type Tracing struct {
	// TracerProvider returns the provider of a process. With its own
	// service.name, each process is a service in Jaeger.
	TracerProvider func(process string) trace.TracerProvider
	// Writer, in place of a TracerProvider, gets the spans as OTLP JSON lines, which
	// cluster-sim load-traces reads. A run writes one whole line at a time, and the last
	// before it returns. If a write fails, it returns its Result along with that error.
	// [Explore] takes no Writer.
	Writer io.Writer
	// MeterProvider gets the sums over all processes.
	MeterProvider metric.MeterProvider
	// Sample is the share of traces to record. Faults are recorded regardless.
	Sample tracing.Ratio
}

// telemetry carries out [Tracing]. A nil one does nothing.
type telemetry struct {
	run    *Config
	clock  func() time.Duration
	names  narrate.Names
	layers tracing.Layers

	provider func(process string) trace.TracerProvider // nil without spans
	file     *spanfile.Recorder                        // nil without a Writer

	zero    time.Time // when the run's clock showed 0
	metrics *tracing.Metrics
	nextAt  time.Time // when the metrics are next recorded, on the wall clock
	picks   picks
}

func newTelemetry(run *Config, clock func() time.Duration, names narrate.Names, layers tracing.Layers) (_ *telemetry, err error) {
	cfg := run.Tracing
	if !(cfg.Sample >= 0 && cfg.Sample <= 1) && cfg.Sample != tracing.None {
		return nil, fmt.Errorf("the share of traces is %v, and must be from 0 to 1, or tracing.None", cfg.Sample)
	}
	if cfg.TracerProvider != nil && cfg.Writer != nil {
		return nil, errors.New("both Tracing.TracerProvider and Tracing.Writer take the spans: set only one")
	}
	if cfg.TracerProvider == nil && cfg.Writer == nil && cfg.MeterProvider == nil {
		return nil, nil
	}
	t := &telemetry{run: run, clock: clock, names: names, layers: layers, provider: cfg.TracerProvider, zero: time.Now()}
	if cfg.Writer != nil {
		t.file = spanfile.NewRecorder(cfg.Writer)
		t.provider = t.file.Provider
	}
	if run.Deterministic {
		t.zero = t.zero.Add(-virtualHeadStart)
	}
	if cfg.MeterProvider != nil {
		t.metrics, err = tracing.NewMetrics(cfg.MeterProvider)
	}
	return t, err
}

func (t *telemetry) now() time.Time { return t.zero.Add(t.clock()) }

// observer returns the tracer of the i-th relay layer. action is that of [tracing.Config].
func (t *telemetry) observer(i int, name string, action func(string, []byte) string) observe.Observer {
	run := t.run
	cfg := tracing.Config{
		TracerProvider: noop.NewTracerProvider(), Metrics: t.metrics,
		Sample: run.Tracing.Sample, SampleDepartures: run.Tracing.Sample,
		Seed: wire.Mix(seeds.Process.Seed(run.Seed, uint64(i))), Now: t.now, Name: t.names, Action: action,
	}
	if t.provider != nil {
		cfg.TracerProvider = t.provider(name)
	}
	return &tracedNode{tracer: tracing.New(cfg), t: t, name: name}
}

// sample records the metrics at a look, but takes at most a tenth of the run's time.
func (t *telemetry) sample() {
	if t == nil || t.metrics == nil {
		return
	}
	if began := time.Now(); !began.Before(t.nextAt) {
		t.metrics.Record(t.layers)
		t.nextAt = time.Now().Add(max(9*time.Since(began), 100*time.Millisecond))
	}
}

// finish records the metrics a last time, and returns the traces that are worth opening.
func (t *telemetry) finish() []Trace {
	if t == nil {
		return nil
	}
	if t.metrics != nil {
		t.metrics.Record(t.layers)
	}
	return t.picks.list()
}

// flush writes the last spans to [Tracing.Writer], and reports whether any write has failed.
func (t *telemetry) flush() error {
	if t == nil || t.file == nil {
		return nil
	}
	if err := t.file.Flush(); err != nil {
		return fmt.Errorf("the spans in Tracing.Writer are incomplete: %w", err)
	}
	return nil
}

// validateForSearch refuses a Writer, in which the spans of thousands of runs could not be told apart.
func (t *Tracing) validateForSearch() error {
	if t.Writer != nil {
		return errors.New("a search takes no Tracing.Writer: set it on the config of a failure, and run that")
	}
	return nil
}

func (c *cluster) layers(visit func(*relaylayer.Layer)) {
	for i := range c.members {
		if node := c.members[i].node; node != nil {
			node.WithLayer(visit)
		}
	}
}

// endDepartureTraces ends the departures that the run's end cut short.
func (c *cluster) endDepartureTraces() {
	for i := range c.members {
		if m := &c.members[i]; m.asked && m.running() && m.tracer != nil {
			observe.CutShort(m.tracer, m.node.WaitsFor)
		}
	}
}
