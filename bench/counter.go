package main

import (
	"context"
	"fmt"
	"log/slog"
	"strconv"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays"
)

// The receiver in each benchmark counts messages, echoes calls, and tells and
// resets its count when asked. So a run ends only when all have been handled.

func countingSink(node *relays.Node) *relays.Sink {
	count := 0
	return node.NewSink(func(_ context.Context, m relays.Message) error {
		switch m.Action {
		case "echo":
			return m.Reply(relays.Message{Body: m.Body})
		case "count":
			text := strconv.Itoa(count)
			count = 0
			return m.Reply(relays.Message{Body: []byte(text)})
		}
		count++
		return nil
	})
}

func sendOver(ctx context.Context, ref relays.Ref, size int) func(int) error {
	return func(n int) error {
		m := relays.Message{Action: "data", Body: make([]byte, size)}
		for range n {
			if err := ref.Send(ctx, m); err != nil {
				return err
			}
		}
		reply, err := ref.Call(ctx, relays.Message{Action: "count"})
		if err == nil && string(reply.Body) != strconv.Itoa(n) {
			return fmt.Errorf("%s of %d messages arrived", reply.Body, n)
		}
		return err
	}
}

func callOver(ctx context.Context, ref relays.Ref) func() error {
	m := relays.Message{Action: "echo", Body: make([]byte, bodySize)}
	return func() error {
		_, err := ref.Call(ctx, m)
		return err
	}
}

func silentSystem() *actor.ActorSystem {
	return actor.NewActorSystem(actor.WithLoggerFactory(func(*actor.ActorSystem) *slog.Logger { return slog.New(slog.DiscardHandler) }))
}

func countingActor() *actor.Props {
	count := int64(0)
	return actor.PropsFromFunc(func(ctx actor.Context) {
		switch m := ctx.Message().(type) {
		case *wrapperspb.BytesValue:
			count++
		case *wrapperspb.StringValue:
			ctx.Respond(m)
		case *wrapperspb.Int64Value:
			ctx.Respond(wrapperspb.Int64(count))
			count = 0
		}
	})
}

// sendTo sends from an actor. It sends one and the same message, which is the peer at its best.
func sendTo(system *actor.ActorSystem, to *actor.PID) func(int) error {
	m := wrapperspb.Bytes(make([]byte, bodySize))
	from := system.Root.Spawn(actor.PropsFromFunc(func(ctx actor.Context) {
		if n, ok := ctx.Message().(int); ok {
			for range n {
				ctx.Send(to, m)
			}
			ctx.RequestWithCustomSender(to, wrapperspb.Int64(0), ctx.Sender())
		}
	}))
	return func(n int) error {
		reply, err := system.Root.RequestFuture(from, n, 5*time.Minute).Result()
		if count, _ := reply.(*wrapperspb.Int64Value); err == nil && count.GetValue() != int64(n) {
			return fmt.Errorf("%d of %d messages arrived", count.GetValue(), n)
		}
		return err
	}
}

func requestFrom(system *actor.ActorSystem, to *actor.PID) func() error {
	m := wrapperspb.String(string(make([]byte, bodySize)))
	return func() error { return system.Root.RequestFuture(to, m, time.Minute).Wait() }
}
