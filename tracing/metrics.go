package tracing

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

// Layers calls visit for each of some relay layers, under that layer's lock.
// The WithLayer method of a node in package actors is one.
type Layers func(visit func(*relaylayer.Layer))

// Metrics reports the sum over one set of layers, to which layers may be added
// but from which none may go. It reads their own counters, so a message costs
// nothing. Several on one provider add up. It is safe for concurrent use.
type Metrics struct {
	meter metric.Meter
	attrs []attribute.KeyValue

	// The instruments are synchronous, so that a node's last values outlive it.
	relays, unconfirmed, buffered metric.Int64UpDownCounter
	messages, repairs             metric.Int64Counter
	leave                         metric.Float64Histogram

	mu   sync.Mutex
	last reading
}

type reading struct {
	running int
	counts  observe.Counts
	gauges  observe.Gauges
}

// NewMetrics makes the instruments, on the global provider if provider is nil.
// Every measurement gets attrs.
func NewMetrics(provider metric.MeterProvider, attrs ...attribute.KeyValue) (*Metrics, error) {
	if provider == nil {
		provider = otel.GetMeterProvider()
	}
	m := &Metrics{meter: provider.Meter(scope), attrs: slices.Clip(slices.Clone(attrs))}
	var errs [6]error
	m.relays, errs[0] = m.meter.Int64UpDownCounter("relay.relays", metric.WithUnit("{relay}"),
		metric.WithDescription("Relays, alive or dead."))
	m.unconfirmed, errs[1] = m.meter.Int64UpDownCounter("relay.keys.unconfirmed", metric.WithUnit("{key}"),
		metric.WithDescription("Keys that were handed out and not yet used."))
	m.buffered, errs[2] = m.meter.Int64UpDownCounter("relay.messages.buffered", metric.WithUnit("{message}"),
		metric.WithDescription("Messages that wait in a layer."))
	m.messages, errs[3] = m.meter.Int64Counter("relay.messages.sent", metric.WithUnit("{message}"),
		metric.WithDescription("Messages and acks sent from layer to layer."))
	m.repairs, errs[4] = m.meter.Int64Counter("relay.repairs", metric.WithUnit("{repair}"),
		metric.WithDescription("Faults that a layer put right."))
	m.leave, errs[5] = m.meter.Float64Histogram("fdp.leave.duration", metric.WithUnit("s"),
		metric.WithDescription("Time from the request to leave to the layer's shutdown."),
		metric.WithExplicitBucketBoundaries(.001, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30, 60, 300))
	if err := errors.Join(errs[:]...); err != nil {
		return nil, fmt.Errorf("making the relay metrics: %w", err)
	}
	return m, nil
}

// Watch has layers recorded whenever the provider collects. Calling stop, once
// they have shut down, records them a last time.
func (m *Metrics) Watch(layers Layers) (stop func(), err error) {
	nodes, err := m.meter.Int64ObservableUpDownCounter("relay.nodes", metric.WithUnit("{node}"),
		metric.WithDescription("Nodes whose layer is running."))
	if err != nil {
		return nil, fmt.Errorf("making the relay metrics: %w", err)
	}
	registration, err := m.meter.RegisterCallback(func(ctx context.Context, o metric.Observer) error {
		o.ObserveInt64(nodes, int64(m.record(ctx, layers)), m.with())
		return nil
	}, nodes)
	if err != nil {
		return nil, fmt.Errorf("watching the relay metrics: %w", err)
	}
	return sync.OnceFunc(func() {
		_ = registration.Unregister() // at worst, a layer that is down is read again
		m.Record(layers)
	}), nil
}

// Record reads layers now, in time linear in their relays and messages. It is
// for a caller that cannot have them read at any moment, as [Metrics.Watch] does.
func (m *Metrics) Record(layers Layers) { m.record(context.Background(), layers) }

func (m *Metrics) record(ctx context.Context, layers Layers) (running int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	var now reading
	layers(now.add)
	g, was := now.gauges, m.last.gauges
	level := func(c metric.Int64UpDownCounter, change int, state string) {
		c.Add(ctx, int64(change), m.with(stateKey.String(state)))
	}
	level(m.relays, g.Relays-g.Dead-was.Relays+was.Dead, "alive")
	level(m.relays, g.Dead-was.Dead, "dead")
	level(m.buffered, g.Buffered-was.Buffered, "outgoing")
	level(m.buffered, g.Held-was.Held, "held")
	level(m.buffered, g.Parked-was.Parked, "parked")
	level(m.buffered, g.Control-was.Control, "control")
	m.unconfirmed.Add(ctx, int64(g.Unconfirmed-was.Unconfirmed), m.with())

	total := func(c metric.Int64Counter, now, was uint64, kind attribute.KeyValue) {
		c.Add(ctx, int64(max(now, was)-was), m.with(kind))
	}
	for kind := range wire.Kinds {
		total(m.messages, now.counts.Sent[kind], m.last.counts.Sent[kind], kindKey.String(kind.String()))
	}
	total(m.messages, now.counts.Acks, m.last.counts.Acks, kindKey.String("ack"))
	for kind := range observe.Repairs {
		total(m.repairs, now.counts.Repairs[kind], m.last.counts.Repairs[kind], repairKey.String(kind.String()))
	}
	m.last = now
	return now.running
}

func (r *reading) add(l *relaylayer.Layer) {
	if !l.Down() {
		r.running++
	}
	counts, g := l.Counts(), l.Gauges()
	r.counts.Add(&counts)
	r.gauges.Relays += g.Relays
	r.gauges.Dead += g.Dead
	r.gauges.Unconfirmed += g.Unconfirmed
	r.gauges.Buffered += g.Buffered
	r.gauges.Held += g.Held
	r.gauges.Parked += g.Parked
	r.gauges.Control += g.Control
}

// departed runs under a node's lock, so it must not take m.mu, under which nodes are locked.
func (m *Metrics) departed(took time.Duration, outcome string) {
	if m != nil {
		m.leave.Record(context.Background(), took.Seconds(), m.with(outcomeKey.String(outcome)))
	}
}

func (m *Metrics) with(attrs ...attribute.KeyValue) metric.MeasurementOption {
	return metric.WithAttributes(append(m.attrs, attrs...)...)
}
