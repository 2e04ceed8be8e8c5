package relays_test

import (
	"context"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/baggage"
	"go.opentelemetry.io/otel/propagation"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays"
)

func echoHeader(_ context.Context, m relays.Message) error {
	return m.Reply(relays.Message{Header: m.Header})
}

func manyFields(count int) map[string]string {
	fields := map[string]string{}
	for i := range count {
		fields[strconv.Itoa(i)] = ""
	}
	return fields
}

func bigField(size int) map[string]string { return map[string]string{"x": strings.Repeat("x", size-1)} }

func TestAHeaderTravelsBothWays(t *testing.T) {
	onEachWay(t, func(y *way) {
		y.handle(echoHeader)
		for _, header := range []map[string]string{
			nil, {"Tenant": "a", "tenant": "", "": "\x00\xff\r\n"}, manyFields(relays.MaxHeaderFields), bigField(relays.MaxHeaderBytes),
		} {
			reply, err := y.call(y.ctx, relays.Message{Header: header})
			require.NoError(y, err)
			assert.Equal(y, header, reply.Header)
		}
	})
}

func TestAHeaderTravelsWithABroadcastAndShowsInAnEvent(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes, header := w.cluster(6, nil), map[string]string{"tenant": "a"}
		require.NoError(w, nodes[0].Broadcast(w.ctx, relays.Message{Action: "unknown", Header: header}))
		for _, n := range nodes {
			w.until("the event has come", func() bool { return len(eventsOf[relays.HandlerFailed](n)) == 1 })
			assert.Equal(w, header, eventsOf[relays.HandlerFailed](n)[0].Message.Header)
		}
	})
}

func TestAHeaderPastItsLimitIsRefusedBeforeAnythingIsSent(t *testing.T) {
	onEachWay(t, func(y *way) {
		var got sharedList[error]
		for cause, header := range map[string]map[string]string{
			"65 fields in the header":   manyFields(relays.MaxHeaderFields + 1),
			"16385 bytes in the header": bigField(relays.MaxHeaderBytes + 1),
		} {
			m := relays.Message{Header: header}
			y.handle(func(_ context.Context, request relays.Message) error {
				got.add(request.Reply(m))
				return nil
			})
			before := got.len()
			_, err := y.call(y.ctx, m)
			errs := []error{err, y.send(y.ctx, m), y.caller.Broadcast(y.ctx, m)}
			// What had been sent would be handled before this.
			_, err = y.call(y.ctx, relays.Message{})
			require.NoError(y, err)
			require.Equal(y, before+1, got.len())
			for _, err := range append(errs, got.list()[before]) {
				require.ErrorIs(y, err, relays.ErrLimit)
				require.ErrorContains(y, err, cause)
			}
		}
	})
}

func withW3C(c *relays.Config) {
	c.Propagator = propagation.NewCompositeTextMapPropagator(propagation.TraceContext{}, propagation.Baggage{})
	c.TracerProvider = sdktrace.NewTracerProvider()
}

func TestBaggageAndTracestateReachTheHandler(t *testing.T) {
	onEachWay(t, func(y *way) {
		contexts := make(chan context.Context, 1)
		y.handle(func(ctx context.Context, m relays.Message) error {
			contexts <- ctx
			return echoHeader(ctx, m)
		})
		sender := trace.NewSpanContext(trace.SpanContextConfig{TraceID: trace.TraceID{1}, SpanID: trace.SpanID{2}, TraceFlags: trace.FlagsSampled})
		reply, err := y.call(trace.ContextWithSpanContext(y.ctx, sender), relays.Message{})
		require.NoError(y, err)
		assert.Empty(y, reply.Header, "a span alone needs no header")
		assert.Equal(y, sender.TraceID(), trace.SpanContextFromContext(receive(y.world, contexts)).TraceID())

		state, err := trace.ParseTraceState("vendor=x")
		require.NoError(t, err)
		user, err := baggage.Parse("user=42")
		require.NoError(t, err)
		ctx := baggage.ContextWithBaggage(trace.ContextWithSpanContext(y.ctx, sender.WithTraceState(state)), user)
		own := map[string]string{"tenant": "a"}
		require.NoError(y, y.send(ctx, relays.Message{Header: own}))
		got := receive(y.world, contexts)
		assert.Equal(y, "user=42", baggage.FromContext(got).String())
		parent := trace.SpanContextFromContext(got)
		assert.Equal(y, "vendor=x", parent.TraceState().String())
		assert.Equal(y, sender.TraceID(), parent.TraceID())
		assert.Equal(y, map[string]string{"tenant": "a"}, own, "the sender's map was changed")

		err = y.send(ctx, relays.Message{Header: manyFields(relays.MaxHeaderFields)})
		assert.ErrorIs(y, err, relays.ErrLimit)
	}, withW3C)
}
