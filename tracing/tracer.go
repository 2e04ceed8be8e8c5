// Package tracing turns what a node does into OpenTelemetry spans and metrics.
// It uses the OpenTelemetry API alone: the program brings the SDK and the exporters.
//
// Packages relays and sim set it up from their own configs. With package actors,
// give each node an observer from [New], and have [Metrics] watch its layer.
// docs/spans.md lists the spans and their attributes, and docs/metrics.md the metrics.
package tracing

import (
	"context"
	"fmt"
	"math/rand/v2"
	"reflect"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

const scope = "github.com/relay-overlay/relays/tracing"

// Config describes the tracing of one node. The zero value traces all but routine pings and
// probes, through the global provider.
type Config struct {
	// TracerProvider makes the spans. The default is the global one. It is called
	// under the node's lock, so its span processors must not block.
	TracerProvider trace.TracerProvider
	// Metrics, if set, gets the time that the node takes to leave.
	Metrics *Metrics

	// Sample is the share of messages, probes and closures that start a trace. A
	// message that is sent under a span follows that span's decision instead, and
	// faults are traced regardless.
	Sample Ratio
	// SampleDepartures is the chance that the node's departure is traced.
	SampleDepartures Ratio
	// Seed, unless 0, fixes which traces are sampled. Nodes need different ones.
	Seed uint64

	// Now is the clock of the spans. The default is [time.Now].
	Now func() time.Time
	// Name names a node in attributes. The default is its RID in hex.
	Name func(relaylayer.RID) string
	// Action, if set, gives the action to show for a message of a protocol that
	// wraps its users' messages. A message may be malformed.
	Action func(action string, body []byte) string
}

// tracer is the observer of one node, whose lock guards it.
type tracer struct {
	provider trace.TracerProvider
	tracer   trace.Tracer // made for the first span
	// noopProvider is the type that the global provider had when its tracer turned out
	// to record nothing.
	noopProvider reflect.Type
	metrics      *Metrics
	now          func() time.Time
	name         func(relaylayer.RID) string
	action       func(string, []byte) string
	sampler      sampler

	// probefail is the span of the probefail that was last received.
	probefail wire.Trace
	// lastStep lets the closing of a relay join the trace of the step before it at the
	// same relay. A primitive that the process calls has no cause of its own.
	lastStep struct {
		relay wire.ID
		trace wire.Trace
	}
	departure *departure
}

// New returns the observer that traces one node.
func New(cfg Config) relaylayer.Observer {
	t := &tracer{
		provider: cfg.TracerProvider, metrics: cfg.Metrics, now: cfg.Now, name: cfg.Name, action: cfg.Action,
		sampler: sampler{share: cfg.Sample, departures: cfg.SampleDepartures, state: wire.Mix(cfg.Seed)},
	}
	if cfg.Seed == 0 {
		t.sampler.state = rand.Uint64()
	}
	if t.now == nil {
		t.now = time.Now
	}
	if t.name == nil {
		t.name = func(rid relaylayer.RID) string { return fmt.Sprintf("%016x", uint64(rid)) }
	}
	return t
}

// Observe records an event, and returns the trace context for what follows from it.
func (t *tracer) Observe(e observe.Event) wire.Trace {
	switch e.Kind {
	case observe.Leave:
		return t.leave()
	case observe.Stop:
		t.departure.stop(t)
		return e.Cause
	case observe.Shutdown:
		return t.shutDown(e.Verdict == wire.Gone)
	case observe.Create, observe.Confirm, observe.Merge, observe.Remove:
		return e.Cause
	default:
	}
	if t.off() {
		if routine(&e) {
			return wire.Trace{}
		}
		return e.Cause
	}
	before := t.lastStep
	t.lastStep.relay = wire.ID{}
	switch e.Kind {
	case observe.Send:
		return t.send(&e)
	case observe.Forward, observe.Deliver, observe.Resend:
		return t.hop(&e, e.Cause)
	case observe.Park:
		return t.hop(&e, e.Message.Trace)
	case observe.Refuse, observe.Drop, observe.Repaired:
		return t.fault(&e)
	case observe.Note:
		return t.note(&e)
	default:
		if e.Cause == (wire.Trace{}) && !e.Relay.IsZero() && e.Relay == before.relay {
			e.Cause = before.trace
		}
		return t.control(&e)
	}
}

// Skips implements [observe.Skipper]. Only a Send can start a trace.
func (t *tracer) Skips(kind observe.Kind, sampled bool) bool {
	t.lastStep.relay = wire.ID{}
	return kind != observe.Send && !sampled || t.off()
}

// off reports whether spans go nowhere. A global provider may be set at any time.
func (t *tracer) off() bool {
	return t.noopProvider != nil && t.noopProvider == reflect.TypeOf(otel.GetTracerProvider())
}

// start starts a span under parent, or a trace if that is not sampled.
func (t *tracer) start(parent wire.Trace, name string, opts ...trace.SpanStartOption) trace.Span {
	global := otel.GetTracerProvider()
	if t.provider == nil && (t.tracer == nil || t.noopProvider != nil) {
		t.tracer = global.Tracer(scope)
	} else if t.tracer == nil {
		t.tracer = t.provider.Tracer(scope)
	}
	ctx := context.Background()
	if parent.Sampled {
		ctx = NewContext(ctx, parent)
	}
	_, span := t.tracer.Start(ctx, name, opts...)
	// A tracer that does nothing makes no ID. It still allocates, so it is not asked again.
	t.noopProvider = nil
	if span.SpanContext().SpanID() == trace.SpanContextFromContext(ctx).SpanID() {
		t.noopProvider = reflect.TypeOf(global)
	}
	return span
}
