package main

import (
	"context"
	"sync"
	"sync/atomic"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

const echoKind = "echo"

// echoes is the same handler for an entity, for Node.Ask and for a grain. Each
// adds one to a count of the key, and replies with the request's body.
type echoes struct {
	// handled shows in which OS process the calls have ended up.
	handled atomic.Int64
	grains  grains

	// Node.Ask has no state, so its handler keeps the counts as a service would.
	mu     sync.Mutex
	counts map[string]int
}

var countEchoes = command[nothing, int64]{"count echoes", func(m *member, _ context.Context, _ nothing) (int64, error) {
	return m.echoes.handled.Load(), nil
}}

func (e *echoes) register(node *relays.Node) (*entity.Kind, error) {
	e.counts = map[string]int{}
	node.Handle("echo", func(_ context.Context, m relays.Message) error {
		e.mu.Lock()
		e.counts[m.Key]++
		e.mu.Unlock()
		e.handled.Add(1)
		return m.Reply(relays.Message{Body: m.Body})
	})
	handler := func(_ context.Context, count *entity.Entity[int], m relays.Message) error {
		count.State++
		e.handled.Add(1)
		return m.Reply(relays.Message{Body: m.Body})
	}
	return entity.Register(node, entity.Config[int]{Name: echoKind, Handler: handler})
}

type echoGrain struct {
	count   int
	handled *atomic.Int64
}

func (e *echoes) newGrain() actor.Actor { return &echoGrain{handled: &e.handled} }

// Receive implements [actor.Actor].
func (g *echoGrain) Receive(ctx actor.Context) {
	if m, ok := ctx.Message().(*wrapperspb.BytesValue); ok {
		g.count++
		g.handled.Add(1)
		ctx.Respond(m)
	}
}
