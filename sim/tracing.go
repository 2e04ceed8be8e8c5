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
	c       *cluster
	zero    time.Time // when the run's clock showed 0
	nodes   []*tracedNode
	metrics *tracing.Metrics
	nextAt  time.Time // when the metrics are next recorded, on the wall clock
	picks   picks
}

func newTelemetry(c *cluster) (_ *telemetry, err error) {
	cfg := c.cfg.Tracing
	if !(cfg.Sample >= 0 && cfg.Sample <= 1) && cfg.Sample != tracing.None {
		return nil, fmt.Errorf("the share of traces is %v, and must be from 0 to 1, or tracing.None", cfg.Sample)
	}
	if cfg.TracerProvider == nil && cfg.MeterProvider == nil {
		return nil, nil
	}
	t := &telemetry{c: c, zero: time.Now(), nodes: make([]*tracedNode, len(c.members))}
	if c.cfg.Deterministic {
		t.zero = t.zero.Add(-virtualHeadStart)
	}
	if cfg.MeterProvider != nil {
		t.metrics, err = tracing.NewMetrics(cfg.MeterProvider)
	}
	return t, err
}

func (t *telemetry) now() time.Time { return t.zero.Add(t.c.clock.Now()) }

func (t *telemetry) observer(i int) observe.Observer {
	run := &t.c.cfg
	cfg := tracing.Config{
		TracerProvider: noop.NewTracerProvider(), Metrics: t.metrics,
		Sample: run.Tracing.Sample, SampleDepartures: run.Tracing.Sample,
		Seed: wire.Mix(seeds.Process.Seed(run.Seed, uint64(i))), Now: t.now, Name: t.c.name,
	}
	if run.Tracing.TracerProvider != nil {
		cfg.TracerProvider = run.Tracing.TracerProvider(t.c.members[i].name)
	}
	t.nodes[i] = &tracedNode{tracer: tracing.New(cfg), t: t, name: t.c.members[i].name}
	return t.nodes[i]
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

func (t *telemetry) layers(visit func(*relaylayer.Layer)) {
	for i := range t.c.members {
		if node := t.c.members[i].node; node != nil {
			node.WithLayer(visit)
		}
	}
}

// finish ends the departures that the run's end cut short, since a span that
// has not ended is never exported.
func (t *telemetry) finish() []Trace {
	if t == nil {
		return nil
	}
	for i, n := range t.nodes {
		if m := &t.c.members[i]; m.asked && m.running() && n != nil {
			n.ObserveWait(m.node.WaitsFor)
			n.Observe(observe.Event{Kind: observe.Shutdown, Verdict: wire.Gone})
		}
	}
	if t.metrics != nil {
		t.metrics.Record(t.layers)
	}
	return t.picks.list()
}
