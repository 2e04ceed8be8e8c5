// Actors shows a Proto.Actor actor that keeps its state while its member leaves.
package main

import (
	"context"
	"encoding/json"
	"fmt"
	"log"
	"strings"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity/actorentity"
)

// cart is an ordinary actor, with Save and Load besides.
type cart struct {
	owner, member string
	items         []string
}

func (c *cart) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		fmt.Printf("%s's cart starts on %s with %v\n", c.owner, c.member, c.items)
	case *wrapperspb.StringValue:
		c.items = append(c.items, m.Value)
		ctx.Respond(wrapperspb.String(strings.Join(c.items, ", ")))
	case *actor.Stopped:
		fmt.Printf("%s's cart stops on %s\n", c.owner, c.member)
	}
}

func (c *cart) Save() ([]byte, error)   { return json.Marshal(c.items) }
func (c *cart) Load(state []byte) error { return json.Unmarshal(state, &c.items) }

func main() {
	ctx, network := context.Background(), relays.NewNetwork()

	// The front hosts no carts, and only calls them.
	front, err := relays.Start(relays.Config{Network: network, Name: "front"})
	if err != nil {
		log.Fatal(err)
	}
	if err := front.Join(ctx); err != nil {
		log.Fatal(err)
	}
	carts, err := actorentity.Open(front, "cart")
	if err != nil {
		log.Fatal(err)
	}
	add := func(item string) {
		items, err := carts.Ask(ctx, "alice", wrapperspb.String(item))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println("alice has", items.(*wrapperspb.StringValue).Value)
	}
	host := func(name string) *relays.Node {
		node, err := relays.Start(relays.Config{Network: network, Name: name})
		if err != nil {
			log.Fatal(err)
		}
		_, err = actorentity.Register(node, actorentity.Config{
			Name: "cart",
			New:  func(key string) actorentity.Actor { return &cart{owner: key, member: name} },
		})
		if err != nil {
			log.Fatal(err)
		}
		if err := node.Join(ctx, front.Addr()); err != nil {
			log.Fatal(err)
		}
		return node
	}

	a := host("a")
	add("tea")
	add("milk")
	b := host("b")
	if err := a.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	fmt.Println("a has left")
	add("bread")
	if err := b.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	if err := front.Leave(ctx); err != nil {
		log.Fatal(err)
	}
}
