package relays

import (
	"cmp"
	"context"
	"math/rand/v2"
	"strings"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/tracing"
)

// maxSpanText is the most bytes of a text in a span, as in package tracing.
const maxSpanText = 256

// moveSpan implements [shard.Span]. It runs under the lock of the shards, so it reads only
// what the node keeps in atomic values.
type moveSpan struct {
	n          *Node
	move       shard.Move
	attributes []attribute.KeyValue
	// span is nil for a move that is not sampled. The times are kept, so that it can still get one if it fails.
	span  trace.Span
	began time.Time
	steps []moveStep
}

type moveStep struct {
	name string
	at   time.Time
}

// Span starts a trace for a move at its giver. The receiver follows that one's decision to sample it.
func (h host) Span(m shard.Move) shard.Span {
	s := &moveSpan{n: h.n, move: m, attributes: h.n.describeMove(m), began: time.Now()}
	share := h.n.cfg.TraceSample
	if m.Giving && (share == 0 || rand.Float64() < float64(share)) {
		s.start(context.Background())
	} else if m.Parent.Sampled {
		s.start(tracing.NewContext(context.Background(), m.Parent))
	}
	return s
}

func (n *Node) describeMove(m shard.Move) []attribute.KeyValue {
	from, to := spanText(n.nameOf(m.Peer)), spanText(n.nameOf(n.ID().rid))
	if m.Giving {
		from, to = to, from
	}
	attributes := []attribute.KeyValue{
		attribute.String("entity.kind", m.Kind), attribute.Int("entity.shards", m.Shards),
		attribute.String("entity.from", from), attribute.String("entity.to", to),
	}
	switch reason := attribute.Key("entity.reason"); {
	case !m.Giving: // Only the giver knows.
	case m.Merging:
		attributes = append(attributes, reason.String("merge"))
	case n.core.Stage() == membership.Leaving:
		attributes = append(attributes, reason.String("leave"))
	default:
		attributes = append(attributes, reason.String("balance"))
	}
	return attributes
}

// nameOf returns what people know a member by.
func (n *Node) nameOf(member wire.RID) string {
	if r := n.core.View().Find(member); r != nil && cmp.Or(r.Name, r.Address) != "" {
		return cmp.Or(r.Name, r.Address)
	}
	return MemberID{member}.String()
}

// spanText also repairs the text, since invalid UTF-8 would fail a whole export.
func spanText(s string) string {
	s = strings.ToValidUTF8(s, "\uFFFD")
	return strings.ToValidUTF8(s[:min(len(s), maxSpanText)], "")
}

func (s *moveSpan) start(parent context.Context) {
	name, kind := "entity.take", trace.SpanKindConsumer
	if s.move.Giving {
		name, kind = "entity.give", trace.SpanKindProducer
	}
	tracer := cmp.Or(s.n.cfg.TracerProvider, otel.GetTracerProvider()).Tracer("github.com/relay-overlay/relays")
	_, s.span = tracer.Start(parent, name, trace.WithSpanKind(kind), trace.WithTimestamp(s.began), trace.WithAttributes(s.attributes...))
}

func (s *moveSpan) Trace() tracing.Trace {
	if s.span == nil {
		return tracing.Trace{}
	}
	return tracing.FromContext(trace.ContextWithSpan(context.Background(), s.span))
}

func (s *moveSpan) Step(name string) { s.steps = append(s.steps, moveStep{name, time.Now()}) }

// End traces a failure whatever the share is, like any other fault.
func (s *moveSpan) End(entities, bytes int, err error) {
	if s.span == nil {
		if err == nil {
			return
		}
		s.start(context.Background())
	}
	for _, step := range s.steps {
		s.span.AddEvent(step.name, trace.WithTimestamp(step.at))
	}
	s.span.SetAttributes(attribute.Int("entity.count", entities), attribute.Int("entity.bytes", bytes))
	if err != nil {
		s.span.SetAttributes(attribute.Bool("relay.fault", true))
		s.span.SetStatus(codes.Error, spanText(err.Error()))
	}
	s.span.End()
}
