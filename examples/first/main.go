// First keeps a counter in a cluster, and shows that it survives its member's leaving.
package main

import (
	"context"
	"fmt"
	"log"
	"strconv"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// count runs on the member that holds the key, one call at a time, so it needs no lock.
func count(_ context.Context, e *entity.Entity[int], m relays.Message) error {
	e.State++
	return m.Reply(relays.Message{Body: []byte(strconv.Itoa(e.State))})
}

// join starts a member. Without an address it founds a new cluster.
func join(ctx context.Context, addresses ...string) (*relays.Node, *entity.Kind) {
	node, err := relays.Start(relays.Config{Listen: "127.0.0.1:0", Insecure: true})
	if err != nil {
		log.Fatal(err)
	}
	counters, err := entity.Register(node, entity.Config[int]{Name: "counter", Handler: count})
	if err != nil {
		log.Fatal(err)
	}
	if err := node.Join(ctx, addresses...); err != nil {
		log.Fatal(err)
	}
	return node, counters
}

func visit(ctx context.Context, counters *entity.Kind, page string) {
	reply, err := counters.Ask(ctx, page, relays.Message{})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s: visit %s\n", page, reply.Body)
}

func main() {
	ctx := context.Background()
	a, countersOfA := join(ctx)
	visit(ctx, countersOfA, "/home") // The counter is now in a's memory.

	b, countersOfB := join(ctx, a.Addr())
	if err := a.Leave(ctx); err != nil { // This hands all of a's counters to b.
		log.Fatal(err)
	}
	visit(ctx, countersOfB, "/home")

	if err := b.Leave(ctx); err != nil {
		log.Fatal(err)
	}
}
