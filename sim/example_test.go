package sim_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	"github.com/relay-overlay/relays/sim"
)

func Example() {
	g, _, err := sim.LoadGraph("scalefree:200", sim.GraphOptions{Seed: 1})
	if err != nil {
		log.Fatal(err)
	}
	leavers, err := sim.Leavers(g, "hubs:30%", 1)
	if err != nil {
		log.Fatal(err)
	}
	r, err := sim.Run(context.Background(), sim.Config{
		Graph: g, Leave: leavers, Traffic: 5, Deterministic: true,
		Delay: sim.Delay{Min: time.Millisecond, Max: 10 * time.Millisecond},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Verdict, r.LayersShutDown, r.ComponentsAfter, r.Messages.Delivered)
	// Output: ok 60 1 1000
}

func ExampleSaveRun() {
	err := sim.SaveRun(os.Stdout, sim.Config{
		Graph:         &sim.Graph{Names: []string{"a", "b"}, Edges: []sim.Edge{{From: 0, To: 1}}},
		Deterministic: true,
		Events:        []sim.Event{{At: time.Second, Kind: sim.Leave, Node: "b"}},
	})
	if err != nil {
		log.Fatal(err)
	}
	// Output:
	// {
	// 	"format": 1,
	// 	"seed": 0,
	// 	"deterministic": true,
	// 	"delay": "0s",
	// 	"nodes": [
	// 		"a",
	// 		"b"
	// 	],
	// 	"links": [
	// 		[ "a", "b" ]
	// 	],
	// 	"events": [
	// 		{ "at": "1s", "kind": "leave", "node": "b" }
	// 	]
	// }
}
