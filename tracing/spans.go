package tracing

import (
	"fmt"
	"time"

	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// send starts the trace of a message or probe, or continues its sender's.
func (t *tracer) send(e *observe.Event) wire.Trace {
	if routine(e) {
		return wire.Trace{}
	}
	// A leaver's messages with references are the steps of its departure.
	passesRefs := len(e.Message.Params) > 0
	departs := passesRefs && t.departure.traced()
	next := declined(e.Cause)
	if departs && e.Cause == (wire.Trace{}) || t.sampler.admits(e.Cause) {
		if departs {
			next = t.record(e, e.Cause, trace.WithLinks(trace.Link{SpanContext: t.departure.span.SpanContext()}))
			t.departure.link(next, "send")
		} else {
			next = t.record(e, e.Cause)
		}
	}
	if passesRefs { // a reversal deletes the relay next
		t.lastStep.relay, t.lastStep.trace = e.Relay, next
	}
	return next
}

// hop records a step on a message's way, which never starts a trace.
func (t *tracer) hop(e *observe.Event, parent wire.Trace) wire.Trace {
	if !parent.Sampled {
		return e.Cause
	}
	next := t.record(e, parent)
	if e.Kind == observe.Deliver && len(e.Message.Params) > 0 && t.departure.traced() {
		t.departure.link(next, "deliver")
	}
	return next
}

// fault records a refusal, drop or repair.
func (t *tracer) fault(e *observe.Event) wire.Trace {
	switch {
	case e.Kind == observe.Repaired:
		return t.recordAnyway(e, repairs)
	case e.Kind == observe.Drop:
		return t.recordAnyway(e, drops)
	case e.Message.Kind == wire.Probe && e.Verdict == wire.Closed && !e.Cause.Sampled:
		return declined(e.Cause) // It is normal for a probe to reach a relay that has just closed.
	default:
		return t.recordAnyway(e, refusals)
	}
}

// recordAnyway starts a trace at a fault if the fault's cause has none.
func (t *tracer) recordAnyway(e *observe.Event, kind faultKind) wire.Trace {
	fault := func() trace.SpanStartOption { return trace.WithAttributes(faultKey.Bool(true)) }
	switch {
	case e.Cause.Sampled:
		return t.record(e, e.Cause, fault())
	case t.sampler.admits(e.Cause) || t.sampler.allowsFault(kind, t.now()):
		var links []trace.Link
		if cause := spanContext(e.Cause); cause.IsValid() {
			links = append(links, trace.Link{SpanContext: cause})
		}
		return t.record(e, e.Cause, fault(), trace.WithLinks(links...))
	default:
		return declined(e.Cause)
	}
}

// control records the deletion of a relay, or a control message.
func (t *tracer) control(e *observe.Event) wire.Trace {
	switch {
	case routine(e):
		return wire.Trace{}
	case e.Kind != observe.Delete && e.Message.Kind == wire.Probefail:
		return t.probefailed(e)
	case e.Kind == observe.Handle:
		return t.hop(e, e.Cause)
	}
	next := declined(e.Cause)
	if t.sampler.admits(e.Cause) {
		next = t.record(e, e.Cause)
	}
	t.lastStep.relay, t.lastStep.trace = e.Relay, e.Cause
	if e.Kind == observe.Delete {
		t.lastStep.trace = next
	}
	return next
}

// probefailed gives each node on the way back one span, as each on the way out had.
func (t *tracer) probefailed(e *observe.Event) wire.Trace {
	if e.Kind == observe.Emit && e.Cause.Sampled && e.Cause == t.probefail {
		return e.Cause
	}
	next := t.recordAnyway(e, probefails)
	if e.Kind == observe.Handle {
		t.probefail = next
	}
	return next
}

// note records what a protocol noted, as a phase of the departure if there is one.
func (t *tracer) note(e *observe.Event) wire.Trace {
	switch {
	case t.departure.traced():
		t.departure.span.AddEvent(text(e.Name), trace.WithTimestamp(t.now()), trace.WithAttributes(noteAttributes(e.Attrs)...))
	case t.departure == nil && t.sampler.admits(e.Cause):
		return t.record(e, e.Cause, trace.WithAttributes(noteKey.String(text(e.Name))), trace.WithAttributes(noteAttributes(e.Attrs)...))
	}
	return e.Cause
}

// stepTime is the duration of a layer's step. That is atomic, but Jaeger warns of a span without duration.
const stepTime = time.Microsecond

// record makes the span of e.
func (t *tracer) record(e *observe.Event, parent wire.Trace, opts ...trace.SpanStartOption) wire.Trace {
	now := t.now()
	name, kind := operation(e)
	span := t.start(parent, name, append([]trace.SpanStartOption{
		trace.WithTimestamp(now), trace.WithSpanKind(kind), trace.WithAttributes(t.attributes(e)...),
	}, opts...)...)
	if why := t.failure(e); why != "" {
		span.SetStatus(codes.Error, why)
	}
	end(span, now, now)
	if t.noopProvider != nil {
		return e.Cause
	}
	return fromSpanContext(span.SpanContext())
}

func end(span trace.Span, began, now time.Time) {
	span.End(trace.WithTimestamp(began.Add(max(now.Sub(began), stepTime))))
}

func operation(e *observe.Event) (string, trace.SpanKind) {
	switch e.Kind {
	case observe.Send, observe.Forward, observe.Deliver:
		switch {
		case e.Message.Kind == wire.Probe:
			return "relay.probe", trace.SpanKindInternal
		case e.Kind == observe.Send:
			return "relay.send", trace.SpanKindProducer
		case e.Kind == observe.Deliver:
			return "relay.deliver", trace.SpanKindConsumer
		}
	case observe.Emit, observe.Handle:
		return "relay." + e.Message.Kind.String(), trace.SpanKindInternal
	case observe.Delete:
		return "relay.close", trace.SpanKindInternal
	case observe.Note:
		return "process.note", trace.SpanKindInternal
	default:
	}
	return "relay." + e.Kind.String(), trace.SpanKindInternal
}

// failure says what went wrong in e, or is "".
func (t *tracer) failure(e *observe.Event) string {
	switch m := e.Message; {
	case e.Kind == observe.Refuse || e.Kind == observe.Drop:
		return verdictReason(e.Verdict)
	case m != nil && m.Kind == wire.Probefail && len(m.ControlKeys) > 0:
		return fmt.Sprintf("key %v is neither on its way nor at the sink, so its entry is to be removed", m.ControlKeys[0])
	default:
		return ""
	}
}

func verdictReason(v wire.Verdict) string {
	switch v {
	case wire.Rejected:
		return "the key does not open the relay for this sender"
	case wire.Closed:
		return "the relay that it was sent to is closed"
	default:
		return "the next node is gone"
	}
}
