package sim_test

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

// greeter says hello over each of its links.
type greeter struct{ process.Base }

func (greeter) Message(ctx process.Context, m process.Message) {
	for _, link := range m.Refs {
		_ = ctx.Send(link, process.Message{Action: "hello"}) // A first link is alive.
	}
}

func runAndWriteSpans(ctx context.Context, cfg sim.Config, path string) (*sim.Result, error) {
	file, err := os.Create(path)
	if err != nil {
		return nil, err
	}
	cfg.Tracing.Writer = file
	result, err := sim.Run(ctx, cfg)
	return result, errors.Join(err, file.Close())
}

func ExampleTracing() {
	dir, err := os.MkdirTemp("", "traces")
	if err != nil {
		fmt.Println(err)
		return
	}
	defer os.RemoveAll(dir) //nolint:errcheck // it is temporary

	result, err := runAndWriteSpans(context.Background(), sim.Config{
		Graph:         &sim.Graph{Names: []string{"a", "b"}, Edges: []sim.Edge{{From: 0, To: 1}}},
		Protocol:      func(sim.Process) process.Protocol { return greeter{} },
		Deterministic: true,
	}, filepath.Join(dir, "spans.jsonl"))
	if err != nil {
		fmt.Println(err)
		return
	}
	fmt.Println(result.Verdict, result.Traces[0].About)
	// Output: ok a sends hello() via a/2, at level 1
}
