package pgstore_test

import (
	"context"
	"fmt"
	"log"
	"os"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/pgstore"
)

// Each run of this program counts one more visit. It needs a database, named by DATABASE_URL.
func Example() {
	ctx := context.Background()
	store, err := pgstore.Open(ctx, os.Getenv("DATABASE_URL"))
	if err != nil {
		log.Panic(err)
	}
	defer store.Close()

	node, err := relays.Start(relays.Config{})
	if err != nil {
		log.Panic(err)
	}
	counters, err := entity.Register(node, entity.Config[int]{
		Name: "counter", Store: store,
		Handler: func(_ context.Context, e *entity.Entity[int], m relays.Message) error {
			e.State++
			return m.Reply(relays.Message{Body: fmt.Append(nil, e.State)})
		},
	})
	if err != nil {
		log.Panic(err)
	}

	// The reply comes once the database has the new state.
	reply, err := counters.Ask(ctx, "/home", relays.Message{})
	if err != nil {
		log.Panic(err)
	}
	fmt.Printf("visit %s\n", reply.Body)

	// Leave needs the store, to end the node's lease there.
	if err := node.Leave(ctx); err != nil {
		log.Panic(err)
	}
}
