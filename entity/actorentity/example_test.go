package actorentity_test

import (
	"context"
	"fmt"
	"log"

	"github.com/asynkron/protoactor-go/actor"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity/actorentity"
)

type account struct{ balance wrapperspb.Int64Value }

func (a *account) Receive(c actor.Context) {
	if deposit, ok := c.Message().(*wrapperspb.Int64Value); ok {
		a.balance.Value += deposit.Value
		c.Respond(&a.balance)
	}
}

func (a *account) Save() ([]byte, error)   { return proto.Marshal(&a.balance) }
func (a *account) Load(state []byte) error { return proto.Unmarshal(state, &a.balance) }

func Example() {
	ctx := context.Background()
	node, err := relays.Start(relays.Config{Network: relays.NewNetwork()})
	if err != nil {
		log.Fatal(err)
	}
	accounts, err := actorentity.Register(node, actorentity.Config{
		Name: "account",
		New:  func(string) actorentity.Actor { return new(account) },
	})
	if err != nil {
		log.Fatal(err)
	}
	if err := node.Join(ctx); err != nil {
		log.Fatal(err)
	}
	for _, amount := range []int64{30, 12} {
		balance, err := accounts.Ask(ctx, "alice", wrapperspb.Int64(amount))
		if err != nil {
			log.Fatal(err)
		}
		fmt.Println(balance.(*wrapperspb.Int64Value).Value)
	}
	if err := node.Leave(ctx); err != nil {
		log.Fatal(err)
	}
	// Output:
	// 30
	// 42
}
