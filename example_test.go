package relays_test

import (
	"context"
	"fmt"
	"time"

	"github.com/relay-overlay/relays"
)

func must[T any](x T, err error) T {
	if err != nil {
		panic(err)
	}
	return x
}

func Example() {
	ctx := context.Background()
	node := must(relays.Start(relays.Config{Listen: "127.0.0.1:0", Insecure: true}))
	node.Handle("greet", func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: []byte("hello, " + m.Key)})
	})
	must(0, node.Join(ctx)) // with no address, it founds a cluster

	reply := must(node.Ask(ctx, "user/42", relays.Message{Action: "greet"}))
	fmt.Println(string(reply.Body))
	must(0, node.Leave(ctx))
	// Output: hello, user/42
}

func ExampleNode_OnMove() {
	ctx, network := context.Background(), relays.NewNetwork()
	stayer := must(relays.Start(relays.Config{Network: network}))
	stayer.Handle("take", func(_ context.Context, m relays.Message) error {
		fmt.Println("took over", m.Key)
		return nil
	})
	must(0, stayer.Join(ctx))

	cache := map[string][]byte{"user/42": []byte("<html>")}
	leaver := must(relays.Start(relays.Config{Network: network}))
	must(0, leaver.Join(ctx, stayer.Addr()))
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
	must(0, leaver.Leave(ctx))
	must(0, stayer.Leave(ctx))
	// Output: took over user/42
}

func ExampleSink_Ticket() {
	ctx, network := context.Background(), relays.NewNetwork()
	server := must(relays.Start(relays.Config{Network: network}))
	client := must(relays.Start(relays.Config{Network: network}))

	sink := server.NewSink(func(_ context.Context, m relays.Message) error {
		fmt.Println(string(m.Body))
		return nil
	})
	ticket := must(sink.Ticket(time.Minute))
	ref := must(client.Redeem(ctx, ticket))
	must(0, ref.Send(ctx, relays.Message{Body: []byte("hello")}))
	ref.Release()

	must(0, client.Leave(ctx))
	must(0, server.Leave(ctx))
	// Output: hello
}
