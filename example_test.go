package relays_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/relay-overlay/relays"
)

func Example() {
	ctx := context.Background()
	node, err := relays.Start(relays.Config{Listen: "127.0.0.1:0", Insecure: true})
	if err != nil {
		log.Fatal(err)
	}
	node.Handle("greet", func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: []byte("hello, " + m.Key)})
	})
	// With no address, Join founds a cluster.
	if err := node.Join(ctx); err != nil {
		log.Fatal(err)
	}

	reply, err := node.Ask(ctx, "user/42", relays.Message{Action: "greet"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(reply.Body))
	if err := node.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: hello, user/42
}

func ExampleNode_OnMove() {
	ctx, network := context.Background(), relays.NewNetwork()
	stayer, err := relays.Start(relays.Config{Network: network})
	if err != nil {
		log.Fatal(err)
	}
	stayer.Handle("take", func(_ context.Context, m relays.Message) error {
		fmt.Println("took over", m.Key)
		return nil
	})
	if err := stayer.Join(ctx); err != nil {
		log.Fatal(err)
	}

	cache := map[string][]byte{"user/42": []byte("<html>")}
	leaver, err := relays.Start(relays.Config{Network: network})
	if err != nil {
		log.Fatal(err)
	}
	if err := leaver.Join(ctx, stayer.Addr()); err != nil {
		log.Fatal(err)
	}
	leaver.OnMove(func(ctx context.Context, share relays.Share) error {
		for key, page := range cache {
			if share.Owns(key) {
				continue
			}
			if _, err := leaver.Ask(ctx, key, relays.Message{Action: "take", Body: page}); err != nil {
				return err
			}
			delete(cache, key)
		}
		return nil
	})
	if err := leaver.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	if err := stayer.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: took over user/42
}

func ExampleSink_Ticket() {
	ctx, network := context.Background(), relays.NewNetwork()
	server, err := relays.Start(relays.Config{Network: network})
	if err != nil {
		log.Fatal(err)
	}
	client, err := relays.Start(relays.Config{Network: network})
	if err != nil {
		log.Fatal(err)
	}

	sink := server.NewSink(func(_ context.Context, m relays.Message) error {
		fmt.Println(string(m.Body))
		return nil
	})
	ticket, err := sink.Ticket(time.Minute)
	if err != nil {
		log.Fatal(err)
	}
	ref, err := client.Redeem(ctx, ticket)
	if err != nil {
		log.Fatal(err)
	}
	if err := ref.Send(ctx, relays.Message{Body: []byte("hello")}); err != nil {
		log.Fatal(err)
	}
	ref.Release()

	if err := client.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	if err := server.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: hello
}
