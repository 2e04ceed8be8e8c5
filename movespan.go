package relays

import (
	"cmp"
	"context"
	"strings"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/tracing"
)

// moveSpan implements [shard.Span].
type moveSpan struct{ span trace.Span }

// Span starts a trace for each move at its giver. The receiver follows that one's decision to sample it.
func (h host) Span(m shard.Move) shard.Span {
	ctx, name, kind := context.Background(), "entity.give", trace.SpanKindProducer
	if !m.Giving {
		if ctx, name, kind = tracing.NewContext(ctx, m.Parent), "entity.take", trace.SpanKindConsumer; !m.Parent.Sampled {
			return moveSpan{trace.SpanFromContext(context.Background())}
		}
	}
	peer := MemberID{m.Peer}.String()
	if r := h.n.core.View().Find(m.Peer); r != nil {
		peer = cmp.Or(r.Name, r.Address)
	}
	tracer := cmp.Or(h.n.cfg.TracerProvider, otel.GetTracerProvider()).Tracer("github.com/relay-overlay/relays")
	_, span := tracer.Start(ctx, name, trace.WithSpanKind(kind), trace.WithAttributes(
		attribute.String("entity.kind", m.Kind), attribute.String("entity.peer", strings.ToValidUTF8(peer, "\uFFFD")),
		attribute.Int("entity.shards", m.Shards), attribute.Bool("entity.merging", m.Merging),
	))
	return moveSpan{span}
}

func (s moveSpan) Trace() tracing.Trace {
	return tracing.FromContext(trace.ContextWithSpan(context.Background(), s.span))
}

func (s moveSpan) Step(name string) { s.span.AddEvent(name) }

func (s moveSpan) End(entities, bytes int, err error) {
	s.span.SetAttributes(attribute.Int("entity.count", entities), attribute.Int("entity.bytes", bytes))
	if err != nil {
		s.span.SetStatus(codes.Error, strings.ToValidUTF8(err.Error(), "\uFFFD"))
	}
	s.span.End()
}
