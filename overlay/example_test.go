package overlay_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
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

// router routes each message that it is handed to the owner of the key in its body.
type router struct {
	process.Base
	name    string
	overlay *overlay.Overlay
}

func (r *router) Message(ctx process.Context, m process.Message) {
	if err := r.overlay.Route(ctx, overlay.Hash(string(m.Body)), m); err != nil {
		log.Print(err)
	}
}

func (r *router) Deliver(ctx process.Context, d overlay.Delivery) {
	fmt.Printf("%s gets %s\n", r.name, d.Message.Body)
	r.overlay.Done(ctx, d)
}

func (*router) Moved(process.Context, overlay.Place) {}
func (*router) Room(process.Context)                 {}

// Three processes form a skip graph, on which a routes a message by its key.
func ExampleNew() {
	r, err := sim.Run(context.Background(), sim.Config{
		Graph:         &sim.Graph{Names: []string{"a", "b", "c"}, Edges: []sim.Edge{{From: 0, To: 1}, {From: 1, To: 2}}},
		Events:        []sim.Event{{At: time.Second, Kind: sim.Send, Node: "a", Action: "put", Body: []byte("c")}},
		Deterministic: true,
		Protocol: func(p sim.Process) process.Protocol {
			service := &router{name: p.Name}
			service.overlay = overlay.New(overlay.Config{Key: overlay.Hash(p.Name), Patience: p.Patience, Service: service})
			return service.overlay
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Verdict)
	// Output:
	// c gets c
	// ok
}
