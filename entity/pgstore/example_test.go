package pgstore_test

import (
	"context"
	"crypto/rand"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/pgstore"
)

// A service only opens the store and gives it to package entity, which makes calls like these.
// The example needs an empty database, named by DATABASE_URL.
func Example() {
	check := func(err error) {
		if err != nil {
			log.Panic(err)
		}
	}
	ctx := context.Background()
	store, err := pgstore.Open(ctx, os.Getenv("DATABASE_URL"))
	check(err)
	defer store.Close()

	lease := rand.Text()
	check(store.Begin(ctx, "account", 16, lease, 10*time.Second))
	won, err := store.Claim(ctx, "account", lease, []entity.Claim{{Shard: 3, Next: 1}})
	check(err)
	fenced, err := store.Write(ctx, "account", []entity.Write{{Shard: 3, Fence: 1, Key: "alice", State: []byte("100")}})
	check(err)
	states, err := store.Load(ctx, "account", []string{"alice"})
	check(err)
	fmt.Printf("won %v, fenced %v, alice has %s\n", won, fenced, states["alice"])
	check(store.End(ctx, "account", lease))
}
