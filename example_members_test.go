package relays_test

import (
	"context"
	"errors"
	"fmt"

	"github.com/relay-overlay/relays"
)

func ExampleNode_Watch() {
	ctx, network := context.Background(), relays.NewNetwork()
	a := must(relays.Start(relays.Config{Network: network, Name: "a"}))
	b := must(relays.Start(relays.Config{Network: network, Name: "b", Metadata: "warming up"}))
	must(0, a.Join(ctx))
	must(0, b.Join(ctx, a.Addr()))

	// The first update has all members, and each later one what has changed.
	for update := range a.Watch(ctx) {
		for _, m := range update.Changed {
			if m.Name != "b" {
				continue
			}
			fmt.Printf("b is %s and %s\n", m.State, m.Metadata)
			switch {
			case m.Metadata == "warming up":
				must(0, b.SetMetadata("warm"))
			case m.State == relays.MemberUp:
				must(0, b.Leave(ctx))
			case m.State == relays.MemberLeft:
				must(0, a.Leave(ctx)) // That ends the loop.
			}
		}
	}
	// Output:
	// b is up and warming up
	// b is up and warm
	// b is leaving and warm
	// b is left and warm
}

func ExampleNode_SendTo() {
	ctx, network := context.Background(), relays.NewNetwork()
	cache := must(relays.Start(relays.Config{Network: network, Metadata: "role=cache"}))
	writer := must(relays.Start(relays.Config{Network: network, Metadata: "role=writer"}))
	cache.Handle("forget", func(_ context.Context, m relays.Message) error {
		fmt.Println("forgot", string(m.Body))
		return nil
	})
	must(0, cache.Join(ctx))
	must(0, writer.Join(ctx, cache.Addr()))

	for _, m := range writer.View().Members {
		if m.Metadata == "role=cache" {
			must(0, writer.SendTo(ctx, m.ID, relays.Message{Action: "forget", Body: []byte("user/42")}))
		}
	}
	must(0, writer.Leave(ctx))
	must(0, cache.Leave(ctx))
	// Output: forgot user/42
}

func ExampleNode_AskMember() {
	ctx, network := context.Background(), relays.NewNetwork()
	a := must(relays.Start(relays.Config{Network: network}))
	b := must(relays.Start(relays.Config{Network: network}))
	a.Handle("load", func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: []byte("3 jobs")})
	})
	must(0, a.Join(ctx))
	must(0, b.Join(ctx, a.Addr()))

	reply := must(b.AskMember(ctx, a.ID(), relays.Message{Action: "load"}))
	fmt.Println(string(reply.Body))

	must(0, a.Leave(ctx))
	_, err := b.AskMember(ctx, a.ID(), relays.Message{Action: "load"})
	fmt.Println("gone:", errors.Is(err, relays.ErrMemberGone))
	must(0, b.Leave(ctx))
	// Output:
	// 3 jobs
	// gone: true
}
