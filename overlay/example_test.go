package overlay_test

import (
	"context"
	"fmt"
	"log"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/sim"
)

// A chain of relays through process 1 becomes two direct ones.
func ExampleRelayGraph() {
	chain := overlay.RelayGraph{Processes: 3, Relays: []overlay.Relay{
		{Owner: 0, Next: overlay.Sink}, {Owner: 1, Next: 0}, {Owner: 2, Next: 1},
	}}
	fan := overlay.RelayGraph{Processes: 3, Relays: []overlay.Relay{
		{Owner: 0, Next: overlay.Sink}, {Owner: 1, Next: 0}, {Owner: 2, Next: 0},
	}}
	r, err := sim.TransformRelays(context.Background(), sim.Config{Deterministic: true, EveryStep: true}, chain, fan)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%s %+v\n", r.Verdict, *r.Rules)
	// Output: ok {Introduction:0 Fusion:0 Reversal:2}
}
