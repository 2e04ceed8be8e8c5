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
	front := must(relays.Start(relays.Config{Network: network, Name: "front"}))
	must(0, front.Join(ctx))
	carts := must(actorentity.Open(front, "cart"))
	add := func(item string) {
		items := must(carts.Ask(ctx, "alice", wrapperspb.String(item)))
		fmt.Println("alice has", items.(*wrapperspb.StringValue).Value)
	}
	host := func(name string) *relays.Node {
		node := must(relays.Start(relays.Config{Network: network, Name: name}))
		must(actorentity.Register(node, actorentity.Config{
			Name: "cart",
			New:  func(key string) actorentity.Actor { return &cart{owner: key, member: name} },
		}))
		must(0, node.Join(ctx, front.Addr()))
		return node
	}

	a := host("a")
	add("tea")
	add("milk")
	b := host("b")
	must(0, a.Leave(ctx))
	fmt.Println("a has left")
	add("bread")
	must(0, b.Leave(ctx))
	must(0, front.Leave(ctx))
}

func must[T any](x T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return x
}
