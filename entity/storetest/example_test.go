package storetest_test

import (
	"context"
	"fmt"
	"log"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
)

// A counter outlives its whole cluster, since the next node has the same store.
func ExampleNewMemory() {
	ctx := context.Background()
	counters := entity.Config[int]{
		Name: "counter", Store: storetest.NewMemory(),
		Handler: func(_ context.Context, e *entity.Entity[int], _ relays.Message) error {
			e.State++
			fmt.Println("visit", e.State)
			return nil
		},
	}
	for range 2 {
		node, err := relays.Start(relays.Config{})
		if err != nil {
			log.Fatal(err)
		}
		kind, err := entity.Register(node, counters)
		if err != nil {
			log.Fatal(err)
		}
		if _, err := kind.Ask(ctx, "/home", relays.Message{}); err != nil {
			log.Fatal(err)
		}
		if err := node.Leave(ctx); err != nil {
			log.Fatal(err)
		}
	}
	// Output:
	// visit 1
	// visit 2
}
