package actors_test

import (
	"fmt"
	"log"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/fdp"
)

// Three nodes on the real clock, of which the middle one leaves.
func Example() {
	rt := actors.New(actors.Config{})
	defer rt.Close()
	down := make(chan error, 3)
	var nodes []*actors.Node
	for i := range 3 {
		n, err := rt.Spawn(actors.NodeConfig{Protocol: fdp.New(fdp.Config{}), OnDown: func(err error) { down <- err }})
		if err == nil && i > 0 {
			err = n.Link(nodes[i-1])
		}
		if err != nil {
			log.Panic(err)
		}
		nodes = append(nodes, n)
	}
	nodes[1].Leave()
	fmt.Println("shut down with the error", <-down)
	// Output: shut down with the error <nil>
}
