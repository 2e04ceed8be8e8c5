package legal_test

import (
	"fmt"
	"math/rand/v2"

	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/relaylayer/legal"
)

func ExampleCheck() {
	alice := relaylayer.New(relaylayer.Config{RID: 1, Random: rand.NewPCG(1, 0)})
	bob := relaylayer.New(relaylayer.Config{RID: 2, Random: rand.NewPCG(2, 0)})
	param, err := bob.Admit(bob.Home(), 1)
	if err != nil {
		panic(err)
	}
	if _, err := alice.Adopt(param, "link", nil); err != nil {
		panic(err)
	}

	system := &legal.System{Layers: make([]legal.Layer, 2)}
	alice.Snapshot(&system.Layers[0])
	bob.Snapshot(&system.Layers[1])
	report := legal.Check(system)
	fmt.Println("legal:", report.Legal())
	for edge := range report.Edges() {
		fmt.Println("edge from", edge.From, "to", edge.To)
	}

	system.Layers[1].Relays[0].In = nil // Bob's home forgets Alice's key
	fmt.Println(legal.Check(system).Faults)
	// Output:
	// legal: true
	// edge from 1 to 2
	// [relay 1/2 breaks property 11d: none of its keys opens its target]
}
