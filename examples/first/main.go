// First starts two nodes in one program, and asks the owner of a key.
package main

import (
	"context"
	"errors"
	"fmt"
	"log"

	"github.com/relay-overlay/relays"
)

func main() {
	ctx, network := context.Background(), relays.NewNetwork()
	var nodes []*relays.Node
	for _, name := range []string{"a", "b"} {
		node := must(relays.Start(relays.Config{Network: network, Listen: name, Name: name}))
		node.Handle("hello", func(_ context.Context, m relays.Message) error {
			return m.Reply(relays.Message{Body: []byte(name + " owns " + m.Key)})
		})
		nodes = append(nodes, must(node, node.Join(ctx, "a")))
	}
	reply := must(nodes[1].Ask(ctx, "user/1", relays.Message{Action: "hello"}))
	fmt.Println(string(reply.Body))
	must(0, errors.Join(nodes[0].Leave(ctx), nodes[1].Leave(ctx)))
}

func must[T any](x T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return x
}
