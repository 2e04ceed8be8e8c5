// Partition is a small service whose test, in main_test.go, takes it through a
// network partition with package relaystest. The service knows nothing of that test.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/relay-overlay/relays"
)

// start runs one member of a service that tells which member owns a key.
func start(ctx context.Context, cfg relays.Config, addresses ...string) (*relays.Node, error) {
	node, err := relays.Start(cfg)
	if err != nil {
		return nil, err
	}
	node.Handle("owner", func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: []byte(cfg.Name)})
	})
	if err := node.Join(ctx, addresses...); err != nil {
		return nil, errors.Join(err, node.Close())
	}
	return node, nil
}

func owner(ctx context.Context, node *relays.Node, key string) (string, error) {
	reply, err := node.Ask(ctx, key, relays.Message{Action: "owner"})
	return string(reply.Body), err
}

func main() {
	ctx := context.Background()
	node, err := start(ctx, relays.Config{Name: "a"})
	if err != nil {
		log.Fatal(err)
	}
	name, err := owner(ctx, node, "user/1")
	if err = errors.Join(err, node.Leave(ctx)); err != nil {
		log.Fatal(err)
	}
	fmt.Println(name, "owns user/1")
}
