package tracing_test

import (
	"context"
	"math"
	"testing"

	"github.com/stretchr/testify/require"
	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"
	"go.opentelemetry.io/otel/trace/noop"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/tracing"
)

type sendCase struct {
	name string
	cfg  *tracing.Config // nil for no tracer
	ctx  context.Context
}

func sendCases() []sendCase {
	sdk, none := sdktrace.NewTracerProvider(), context.Background()
	under := func(sampled bool) context.Context {
		return tracing.NewContext(none, tracing.Trace{TraceID: [16]byte{1}, SpanID: [8]byte{1}, Sampled: sampled})
	}
	return []sendCase{
		{"no tracer", nil, none},
		{"off", &tracing.Config{}, none},
		{"off under a span", &tracing.Config{TracerProvider: noop.NewTracerProvider()}, under(true)},
		{"draw lost", &tracing.Config{TracerProvider: sdk, Sample: 1e-12, Seed: 1}, none},
		{"parent not sampled", &tracing.Config{TracerProvider: sdk}, under(false)},
		{"sampled", &tracing.Config{TracerProvider: sdk}, none},
	}
}

// sender returns a function that takes one message over three hops, to its handler's door.
func (c sendCase) sender(t testing.TB) func() {
	n := &chain{TB: t}
	n.build(func(wire.RID) observe.Observer {
		if c.cfg == nil {
			return nil
		}
		return tracing.New(*c.cfg)
	})
	return func() { n.send(relaylayer.Message{Action: "put", Ordered: true, Trace: tracing.FromContext(c.ctx)}) }
}

func BenchmarkSend(b *testing.B) {
	for _, c := range sendCases() {
		b.Run(c.name, func(b *testing.B) {
			send := c.sender(b)
			b.ReportAllocs()
			for b.Loop() {
				send()
			}
		})
	}
}

func TestOnlySampledSendsAllocate(t *testing.T) {
	for _, c := range sendCases() {
		send := c.sender(t)
		// A mean would be rounded down. The least of a few totals leaves out the
		// runtime's own caches, which it fills at random moments.
		allocs := math.Inf(1)
		for range 10 {
			allocs = min(allocs, testing.AllocsPerRun(1, func() {
				for range 50 {
					send()
				}
			}))
		}
		require.Equal(t, c.name == "sampled", allocs > 0, "%s: %v allocations", c.name, allocs)
	}
}

func TestNodeThatIsOffPassesTheTraceOn(t *testing.T) {
	n := newChain(t, tracing.Config{TracerProvider: noop.NewTracerProvider()})
	sent := tracing.Trace{TraceID: [16]byte{1}, SpanID: [8]byte{2}, Sampled: true}
	n.send(relaylayer.Message{Trace: sent})
	require.Equal(t, sent, n.d.last.Trace)
}

func TestGlobalProviderMayBeSetLate(t *testing.T) {
	otel.SetTracerProvider(noop.NewTracerProvider())
	defer otel.SetTracerProvider(noop.NewTracerProvider())
	n := &chain{TB: t}
	n.build(func(wire.RID) observe.Observer { return tracing.New(tracing.Config{}) })
	n.send(relaylayer.Message{})

	recorder := tracetest.NewSpanRecorder()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(recorder)))
	n.send(relaylayer.Message{})
	require.Len(t, recorder.Ended(), 4)
}

// stuckExporter is a collector that never answers.
type stuckExporter struct {
	tracetest.NoopExporter
	called  chan struct{}
	release chan struct{}
}

func (e *stuckExporter) ExportSpans(context.Context, []sdktrace.ReadOnlySpan) error {
	select {
	case e.called <- struct{}{}:
	default:
	}
	<-e.release
	return nil
}

func TestStuckCollectorBlocksNoNode(t *testing.T) {
	stuck := &stuckExporter{called: make(chan struct{}, 1), release: make(chan struct{})}
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(stuck))
	n := newChain(t, tracing.Config{TracerProvider: provider})
	for i := range 2 * sdktrace.DefaultMaxQueueSize { // 8 queues full
		n.send(relaylayer.Message{Body: []byte{byte(i)}})
		require.Equal(t, []byte{byte(i)}, n.d.last.Body)
	}
	<-stuck.called
	close(stuck.release)
	require.NoError(t, provider.Shutdown(t.Context()))
}
