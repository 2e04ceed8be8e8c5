package sim

import (
	"fmt"
	"time"

	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/noop"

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
	if cfg.TracerProvider == nil && cfg.MeterProvider == nil {
		return nil, nil
	}
	t := &telemetry{run: run, clock: clock, names: names, layers: layers, zero: time.Now()}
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
	if run.Tracing.TracerProvider != nil {
		cfg.TracerProvider = run.Tracing.TracerProvider(name)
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
