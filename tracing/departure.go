package tracing

import (
	"time"

	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/wire"
)

// departure is a node's way from the request to leave to its layer's shutdown.
type departure struct {
	began   time.Time
	stopped bool
	span    trace.Span // nil unless sampled

	// wait is the span of the present wait, whose reason is waitsFor.
	wait      trace.Span
	waitBegan time.Time
	waitsFor  string
	// turns counts the process's actions. askedTurn and askedAt say when it was last
	// asked what it waits for.
	turns, askedTurn int
	askedAt          time.Time
}

func (d *departure) traced() bool { return d != nil && d.span != nil }

func (d *departure) context() wire.Trace {
	if !d.traced() {
		return wire.Trace{}
	}
	return fromSpanContext(d.span.SpanContext())
}

func (t *tracer) leave() wire.Trace {
	d := &departure{began: t.now()}
	t.departure = d
	if !t.off() && t.sampler.draw(t.sampler.departures) {
		at := trace.WithTimestamp(d.began)
		if span := t.start(wire.Trace{}, "fdp.leave", at); span.IsRecording() {
			d.span = span
			span.AddEvent("asked to leave", at)
		}
	}
	return d.context()
}

// link ties the departure to a message that the leaver sent or got.
func (d *departure) link(message wire.Trace, step string) {
	if message.Sampled {
		link := trace.Link{SpanContext: spanContext(message)}
		link.Attributes = append(link.Attributes, stepKey.String(step))
		d.span.AddLink(link)
	}
}

// ObserveWait records what a leaver waits for.
func (t *tracer) ObserveWait(waitsFor func() string) {
	d := t.departure
	if !d.traced() {
		return
	}
	// An answer takes time in the number of relays, so a long departure is asked ever more rarely.
	now := t.now()
	d.turns++
	if d.turns-d.askedTurn > d.turns/8 || now.Sub(d.askedAt) > now.Sub(d.began)/8 {
		d.askedTurn, d.askedAt = d.turns, now
		d.setWaitsFor(t, text(waitsFor()), now)
	}
}

func (d *departure) setWaitsFor(t *tracer, what string, now time.Time) {
	if what == d.waitsFor {
		return
	}
	if d.wait != nil {
		end(d.wait, d.waitBegan, now)
	}
	d.wait, d.waitsFor, d.waitBegan = nil, what, now
	if what != "" {
		d.wait = t.start(d.context(), "fdp.wait", trace.WithTimestamp(now), trace.WithAttributes(waitsForKey.String(what)))
	}
}

func (d *departure) stop(t *tracer) {
	if d == nil {
		return
	}
	// What the node waits for changes here, so the next ObserveWait must ask again.
	d.stopped, d.askedAt = true, time.Time{}
	if d.traced() {
		d.span.AddEvent("stopped", trace.WithTimestamp(t.now()))
	}
}

// shutDown ends the departure. A layer that shuts down before its process has stopped has crashed.
func (t *tracer) shutDown(cutShort bool) wire.Trace {
	d := t.departure
	if d == nil {
		return wire.Trace{}
	}
	t.departure = nil
	cutShort = cutShort || !d.stopped
	now, outcome := t.now(), "left"
	if cutShort {
		outcome = "unfinished"
	}
	t.metrics.departed(now.Sub(d.began), outcome)
	if !d.traced() {
		return wire.Trace{}
	}
	if cutShort {
		why := "the node ended before it could leave"
		if d.wait != nil {
			why += ", waiting for " + d.waitsFor
			d.wait.SetStatus(codes.Error, why)
			d.span.SetAttributes(waitsForKey.String(d.waitsFor))
		}
		d.span.SetStatus(codes.Error, why)
	}
	d.setWaitsFor(t, "", now)
	d.span.SetAttributes(outcomeKey.String(outcome))
	if !cutShort {
		d.span.AddEvent("shut down", trace.WithTimestamp(now))
	}
	end(d.span, d.began, now)
	return d.context()
}
