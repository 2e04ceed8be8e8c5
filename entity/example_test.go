package entity_test

import (
	"context"
	"fmt"
	"iter"
	"log"
	"strconv"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// A counter goes on from where it was, although the member that held it has left.
func Example() {
	type Counter struct{ Visits int }
	counters := entity.Config[Counter]{
		Name: "counter",
		Handler: func(_ context.Context, e *entity.Entity[Counter], m relays.Message) error {
			e.State.Visits++
			return m.Reply(relays.Message{Body: []byte(strconv.Itoa(e.State.Visits))})
		},
	}

	ctx, network := context.Background(), relays.NewNetwork()
	start := func(addresses ...string) (*relays.Node, *entity.Kind) {
		node, err := relays.Start(relays.Config{Network: network})
		if err != nil {
			log.Fatal(err)
		}
		kind, err := entity.Register(node, counters)
		if err != nil {
			log.Fatal(err)
		}
		if err := node.Join(ctx, addresses...); err != nil {
			log.Fatal(err)
		}
		return node, kind
	}
	visit := func(kind *entity.Kind) {
		reply, err := kind.Ask(ctx, "/home", relays.Message{})
		if err != nil {
			log.Fatal(err)
		}
		fmt.Printf("visit %s\n", reply.Body)
	}

	first, throughFirst := start()
	visit(throughFirst)
	second, throughSecond := start(first.Addr())
	visit(throughSecond)

	if err := first.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	visit(throughSecond)
	if err := second.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// visit 1
	// visit 2
	// visit 3
}

// Without a store, hooks say what becomes of the state after a crash, after a partition and at the end.
func ExampleConfig() {
	node, err := relays.Start(relays.Config{})
	if err != nil {
		log.Fatal(err)
	}
	visits, err := entity.Register(node, entity.Config[int]{
		Name: "visits",
		Handler: func(_ context.Context, e *entity.Entity[int], _ relays.Message) error {
			e.State++
			return nil
		},
		OnLost: func(_ context.Context, loss entity.Loss) error {
			if loss.Has("/home") {
				log.Print("the visits of /home start from 0 again")
			}
			return nil
		},
		// One side of a partition has counted on, and the other from 0.
		Merge: func(_ string, held *int, other int) error {
			*held += other
			return nil
		},
		OnLast: func(_ context.Context, entities iter.Seq2[string, int]) error {
			for page, visits := range entities {
				fmt.Println("saving", page, visits)
			}
			return nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	ctx := context.Background()
	for range 3 {
		if err := visits.Tell(ctx, "/home", relays.Message{}); err != nil {
			log.Fatal(err)
		}
	}
	if err := node.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: saving /home 3
}
