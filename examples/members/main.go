// Members follows the members of a cluster while one comes and goes.
package main

import (
	"context"
	"fmt"
	"log"

	"github.com/relay-overlay/relays"
)

func main() {
	ctx, network := context.Background(), relays.NewNetwork()
	node, err := relays.Start(relays.Config{Network: network, Name: "a", Metadata: "zone 1"})
	if err != nil {
		log.Fatal(err)
	}
	other, err := relays.Start(relays.Config{Network: network, Name: "b", Metadata: "zone 2"})
	if err != nil {
		log.Fatal(err)
	}
	if err := node.Join(ctx); err != nil {
		log.Fatal(err)
	}

	// Each step brings one update or more. The loop ends when its own node has left.
	steps := []func() error{
		func() error { return other.Join(ctx, node.Addr()) },
		func() error { return other.Leave(ctx) },
		func() error { return node.Leave(ctx) },
	}
	nextStep := func(after relays.Update) {
		if after.Changed[0].State != relays.MemberLeaving && len(steps) > 0 {
			if err := steps[0](); err != nil {
				log.Fatal(err)
			}
			steps = steps[1:]
		}
	}
	for update := range node.Watch(ctx) {
		for _, m := range update.Changed {
			fmt.Println(m.Name, "is", m.State, "in", m.Metadata)
		}
		nextStep(update)
	}
}
