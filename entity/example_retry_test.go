package entity_test

import (
	"context"
	"fmt"
	"log"
	"slices"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// A call that may have been applied is safe to repeat if the handler recognises it.
func ExampleUncertain() {
	type Concert struct{ Reservations []string }
	reserve := func(_ context.Context, e *entity.Entity[Concert], m relays.Message) error {
		if id := string(m.Body); !slices.Contains(e.State.Reservations, id) {
			e.State.Reservations = append(e.State.Reservations, id)
		}
		return m.Reply(relays.Message{Body: fmt.Append(nil, len(e.State.Reservations))})
	}

	ctx := context.Background()
	node, err := relays.Start(relays.Config{})
	if err != nil {
		log.Fatal(err)
	}
	concerts, err := entity.Register(node, entity.Config[Concert]{Name: "concert", Handler: reserve})
	if err != nil {
		log.Fatal(err)
	}

	request := relays.Message{Body: []byte("reservation-17")}
	reply, err := concerts.Ask(ctx, "friday", request)
	for tries := 1; entity.Uncertain(err) && tries < 3 && ctx.Err() == nil; tries++ {
		reply, err = concerts.Ask(ctx, "friday", request)
	}
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s seat is taken\n", reply.Body)

	if err := node.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output: 1 seat is taken
}
