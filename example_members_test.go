package relays_test

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/relay-overlay/relays"
)

func ExampleNode_Watch() {
	ctx, network := context.Background(), relays.NewNetwork()
	a, err := relays.Start(relays.Config{Network: network, Name: "a"})
	if err != nil {
		log.Fatal(err)
	}
	b, err := relays.Start(relays.Config{Network: network, Name: "b", Metadata: "warming up"})
	if err != nil {
		log.Fatal(err)
	}
	if err := a.Join(ctx); err != nil {
		log.Fatal(err)
	}
	if err := b.Join(ctx, a.Addr()); err != nil {
		log.Fatal(err)
	}

	// The first update has all members, and each later one what has changed.
	for update := range a.Watch(ctx) {
		for _, m := range update.Changed {
			if m.Name != "b" {
				continue
			}
			fmt.Printf("b is %s and %s\n", m.State, m.Metadata)
			switch {
			case m.Metadata == "warming up":
				if err := b.SetMetadata("warm"); err != nil {
					log.Fatal(err)
				}
			case m.State == relays.MemberUp:
				if err := b.Leave(ctx); err != nil {
					log.Fatal(err)
				}
			case m.State == relays.MemberLeft:
				if err := a.Leave(ctx); err != nil { // That ends the loop.
					log.Fatal(err)
				}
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
	cache, err := relays.Start(relays.Config{Network: network, Metadata: "role=cache"})
	if err != nil {
		log.Fatal(err)
	}
	writer, err := relays.Start(relays.Config{Network: network, Metadata: "role=writer"})
	if err != nil {
		log.Fatal(err)
	}
	cache.Handle("forget", func(_ context.Context, m relays.Message) error {
		fmt.Println("forgot", string(m.Body))
		return nil
	})
	if err := cache.Join(ctx); err != nil {
		log.Fatal(err)
	}
	if err := writer.Join(ctx, cache.Addr()); err != nil {
		log.Fatal(err)
	}

	for _, m := range writer.View().Members {
		if m.Metadata == "role=cache" {
			if err := writer.SendTo(ctx, m.ID, relays.Message{Action: "forget", Body: []byte("user/42")}); err != nil {
				log.Fatal(err)
			}
		}
	}
	if err := writer.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	if err := cache.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: forgot user/42
}

func ExampleNode_AskMember() {
	ctx, network := context.Background(), relays.NewNetwork()
	a, err := relays.Start(relays.Config{Network: network})
	if err != nil {
		log.Fatal(err)
	}
	b, err := relays.Start(relays.Config{Network: network})
	if err != nil {
		log.Fatal(err)
	}
	a.Handle("load", func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: []byte("3 jobs")})
	})
	if err := a.Join(ctx); err != nil {
		log.Fatal(err)
	}
	if err := b.Join(ctx, a.Addr()); err != nil {
		log.Fatal(err)
	}

	reply, err := b.AskMember(ctx, a.ID(), relays.Message{Action: "load"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(reply.Body))

	if err := a.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	_, err = b.AskMember(ctx, a.ID(), relays.Message{Action: "load"})
	fmt.Println("gone:", errors.Is(err, relays.ErrMemberGone))
	if err := b.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 3 jobs
	// gone: true
}
