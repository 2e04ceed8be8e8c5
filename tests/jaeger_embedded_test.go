package tests

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/export"
	"github.com/relay-overlay/relays/internal/jaegertest"
	"github.com/relay-overlay/relays/internal/testenv/carts"
)

// tracedPair starts two nodes that talk over TCP, and returns a key that the second owns.
func tracedPair(t *testing.T, provider func(string) trace.TracerProvider) (front, back *relays.Node, key string) {
	start := func(name string) *relays.Node {
		node, err := relays.Start(relays.Config{Name: name, Listen: "127.0.0.1:0", Insecure: true, TracerProvider: provider(name)})
		require.NoError(t, err)
		t.Cleanup(func() { _ = node.Close() }) // it may have left
		return node
	}
	front, back = start("front"), start("back")
	require.NoError(t, front.Join(t.Context()))
	require.NoError(t, back.Join(t.Context(), front.Addr()))
	require.Eventually(t, func() bool {
		return front.Share().Fraction() < 1 && back.Share().Fraction() < 1
	}, time.Minute, time.Millisecond)
	for i := 0; key == "" || !back.Share().Owns(key); i++ {
		key = fmt.Sprint("private/", i)
	}
	return front, back, key
}

func TestJaegerFollowsAServiceAcrossTheLink(t *testing.T) {
	j := jaegertest.Start(t)
	exporter, err := export.Open(export.Config{OTLP: j.OTLP})
	require.NoError(t, err)
	front, back, key := tracedPair(t, exporter.TracerProvider)
	handler := func(ctx context.Context, m relays.Message) error {
		_, span := exporter.TracerProvider("back").Tracer("test").Start(ctx, "handler")
		span.End()
		return m.Reply(relays.Message{Action: "value"})
	}
	back.Handle("get", handler)
	ticket, err := back.NewSink(handler).Ticket(time.Hour)
	require.NoError(t, err)
	ref, err := front.Redeem(t.Context(), ticket)
	require.NoError(t, err)

	get := relays.Message{Action: "get"}
	var ids []string
	for _, call := range []func(context.Context) (relays.Message, error){
		func(ctx context.Context) (relays.Message, error) { return front.Ask(ctx, key, get) },
		func(ctx context.Context) (relays.Message, error) { return ref.Call(ctx, get) },
	} {
		ctx, request := exporter.TracerProvider("front").Tracer("test").Start(t.Context(), "request")
		_, err := call(ctx)
		require.NoError(t, err)
		request.End()
		ids = append(ids, request.SpanContext().TraceID().String())
	}
	_, err = carts.Host(t, back).Ask(t.Context(), key, relays.Message{Action: "add"})
	require.NoError(t, err)
	carts.Host(t, front)
	require.Eventually(t, func() bool { return front.Status().Kinds[0].Held > 0 }, time.Minute, time.Millisecond)
	require.NoError(t, back.Leave(t.Context()))
	require.NoError(t, exporter.Close(t.Context()))

	for _, id := range ids {
		found := j.WaitForID(t, id, nil)
		require.Empty(t, found.Orphans())
		var steps []string
		for _, span := range found.Spans {
			if action := span.Tags["relay.action"]; action != "" || !strings.HasPrefix(span.Operation, "relay.") {
				steps = append(steps, strings.TrimSpace(span.Service+" "+span.Operation+" "+action))
			}
			require.NotContains(t, fmt.Sprint(span.Tags), "private", "a routing key is the service's data")
		}
		require.Equal(t, []string{
			"front request", "front relay.send get", "back relay.deliver get", "back handler", "back relay.send value", "front relay.deliver value",
		}, steps)
		require.Equal(t, found.Named("relay.deliver")[0].ID, found.Named("handler")[0].Parent)
	}
	j.WaitFor(t, jaegertest.Query{Service: "back", Operation: "fdp.leave", Tags: jaegertest.Tags{"fdp.outcome": "left"}}, nil)

	leaving := jaegertest.Query{Service: "back", Operation: "entity.give", Tags: jaegertest.Tags{"entity.kind": "cart", "entity.reason": "leave"}}
	move := j.WaitFor(t, leaving, func(found jaegertest.Trace) bool { return len(found.Spans) == 2 })
	give, take := move.Named("entity.give")[0], move.Named("entity.take")[0]
	require.Equal(t, give.ID, take.Parent)
	require.Equal(t, "front", take.Service)
	require.Equal(t, "front", give.Tags["entity.to"])
	require.Len(t, give.Logs, 3)
	require.Empty(t, append(give.Warnings, take.Warnings...))
}

// The collector takes the first export and never answers, and the export has no deadline. A node that waited for it
// would never get through ten times the spans that the queue holds.
func TestJaegerDownBlocksNoService(t *testing.T) {
	collector, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	exporter, err := otlptracehttp.New(t.Context(), otlptracehttp.WithEndpointURL("http://"+collector.Addr().String()),
		otlptracehttp.WithTimeout(time.Hour), otlptracehttp.WithRetry(otlptracehttp.RetryConfig{}))
	require.NoError(t, err)
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter,
		sdktrace.WithMaxQueueSize(64), sdktrace.WithMaxExportBatchSize(32), sdktrace.WithExportTimeout(time.Hour)))
	front, back, key := tracedPair(t, func(string) trace.TracerProvider { return provider })
	back.Handle("get", func(context.Context, relays.Message) error { return nil })
	for range 160 {
		_, err := front.Ask(t.Context(), key, relays.Message{Action: "get"})
		require.NoError(t, err)
	}
	require.NoError(t, back.Leave(t.Context()))

	stuck, err := collector.Accept()
	require.NoError(t, err)
	require.NoError(t, exporter.Shutdown(t.Context()))
	require.NoError(t, provider.Shutdown(t.Context()))
	require.NoError(t, stuck.Close())
	require.NoError(t, collector.Close())
}
