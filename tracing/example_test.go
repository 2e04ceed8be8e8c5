package tracing_test

import (
	"fmt"
	"log"

	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/tracing"
)

// A node sends a message to itself. A real program would give the provider an
// exporter, with sdktrace.WithBatcher.
func Example() {
	spans := tracetest.NewSpanRecorder()
	provider := sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(spans))

	runtime := actors.New(actors.Config{})
	node, err := runtime.Spawn(actors.NodeConfig{
		Protocol: process.Base{},
		Observer: tracing.New(tracing.Config{TracerProvider: provider}),
	})
	if err != nil {
		log.Fatal(err)
	}
	defer runtime.Close()

	_ = node.Do(func(ctx process.Context) {
		fmt.Println("error:", ctx.Send(ctx.Home(), process.Message{Action: "hello"}))
	})
	for _, span := range spans.Ended() {
		fmt.Println(span.Name())
	}
	// Output:
	// error: <nil>
	// relay.send
	// relay.deliver
}
