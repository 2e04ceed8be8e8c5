package relays_test

import (
	"context"
	"errors"
	"fmt"
	"log"
	"time"

	"github.com/relay-overlay/relays"
)

func ExampleCode() {
	ctx := context.Background()
	node, err := relays.Start(relays.Config{})
	if err != nil {
		log.Fatal(err)
	}

	const ErrNotFound = relays.Code("not_found")
	node.Handle("get", func(_ context.Context, m relays.Message) error {
		return fmt.Errorf("%w: %s of %s", ErrNotFound, m.Key, m.Header["tenant"])
	})
	_, err = node.Ask(ctx, "user/42", relays.Message{Action: "get", Header: map[string]string{"tenant": "acme"}})
	fmt.Println(errors.Is(err, ErrNotFound), err)

	if err := node.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: true the handler failed: not_found: user/42 of acme
}

func ExampleMessage_ReplyLater() {
	ctx := context.Background()
	node, err := relays.Start(relays.Config{CallerContext: true})
	if err != nil {
		log.Fatal(err)
	}
	prices, shutdown := time.After(time.Millisecond), make(chan struct{})

	node.Handle("watch", func(ctx context.Context, m relays.Message) error {
		m.ReplyLater()
		go func() {
			select {
			case <-prices:
				_ = m.Reply(relays.Message{Body: []byte("the price has changed")})
			case <-shutdown:
				_ = m.Fail(relays.Code("watch_again"))
			case <-ctx.Done(): // the caller has given up
			}
		}()
		return nil
	})

	reply, err := node.Ask(ctx, "item/7", relays.Message{Action: "watch"})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(string(reply.Body))
	close(shutdown) // Leave waits for open calls.
	if err := node.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: the price has changed
}
