package spanfile

import (
	"slices"
	"sync"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"go.opentelemetry.io/otel/trace/embedded"
)

// limit bounds each of a span's attributes, events and links. It is the SDK's default.
const limit = 128

// openSpan is a [trace.Span] of a [Recorder].
type openSpan struct {
	embedded.Span
	provider *provider

	mu    sync.Mutex
	span  Span
	ended bool
}

// edit changes the span, unless it has ended.
func (o *openSpan) edit(change func(*Span)) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if !o.ended {
		change(&o.span)
	}
}

func (o *openSpan) SpanContext() trace.SpanContext       { return o.span.Context }
func (o *openSpan) TracerProvider() trace.TracerProvider { return o.provider }
func (o *openSpan) SetName(name string)                  { o.edit(func(s *Span) { s.Name = name }) }

func (o *openSpan) IsRecording() (recording bool) {
	o.edit(func(*Span) { recording = true })
	return recording
}

func (o *openSpan) End(opts ...trace.SpanEndOption) {
	cfg := trace.NewSpanEndConfig(opts...)
	o.edit(func(s *Span) {
		s.End, o.ended = orNow(cfg.Timestamp()), true
		o.provider.recorder.add(s)
	})
}

func (o *openSpan) SetStatus(code codes.Code, text string) {
	o.edit(func(s *Span) {
		if code >= s.Status { // The API lets Ok replace Error, and not the other way round.
			s.Status, s.StatusText = code, text
		}
	})
}

func (o *openSpan) SetAttributes(attributes ...attribute.KeyValue) {
	o.edit(func(s *Span) {
		s.Attributes = slices.Grow(s.Attributes, min(len(attributes), limit))
		for _, a := range attributes {
			switch i := slices.IndexFunc(s.Attributes, func(old attribute.KeyValue) bool { return old.Key == a.Key }); {
			case i >= 0:
				s.Attributes[i] = a
			case a.Valid() && len(s.Attributes) < limit:
				s.Attributes = append(s.Attributes, a)
			default:
				s.DroppedAttributes++
			}
		}
	})
}

func (o *openSpan) AddEvent(name string, opts ...trace.EventOption) {
	cfg := trace.NewEventConfig(opts...)
	e := Event{name, orNow(cfg.Timestamp()), cfg.Attributes()}
	o.edit(func(s *Span) { s.Events = keepNewest(s.Events, e, &s.DroppedEvents) })
}

func (o *openSpan) RecordError(err error, opts ...trace.EventOption) {
	if err != nil {
		o.AddEvent("exception", append(slices.Clip(opts), trace.WithAttributes(attribute.String("exception.message", err.Error())))...)
	}
}

func (o *openSpan) AddLink(l trace.Link) {
	if l.SpanContext.IsValid() {
		o.edit(func(s *Span) { s.Links = keepNewest(s.Links, l, &s.DroppedLinks) })
	}
}

// keepNewest appends x, and at the limit drops the oldest.
func keepNewest[T any](list []T, x T, dropped *int) []T {
	if len(list) == limit {
		list = list[1:]
		*dropped++
	}
	return append(list, x)
}

func orNow(t time.Time) time.Time {
	if t.IsZero() {
		return time.Now()
	}
	return t
}
