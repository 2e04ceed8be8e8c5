package sim_test

import (
	"context"
	"fmt"
	"log"
	"path/filepath"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

func ExampleChurn() {
	g, _, err := sim.LoadGraph("ring:20", sim.GraphOptions{})
	if err != nil {
		log.Fatal(err)
	}
	lifetime, err := sim.ParseDistribution("weibull:1h:0.5")
	if err != nil {
		log.Fatal(err)
	}
	events, err := sim.Churn{Lifetimes: 50, Lifetime: lifetime, Crash: 0.1}.Events(g, 1)
	if err != nil {
		log.Fatal(err)
	}
	r, err := sim.Run(context.Background(), sim.Config{
		Graph: g, Events: events, JoinLinks: 3, Deterministic: true, SkipIdle: true,
		Delay: sim.Delay{Min: time.Millisecond, Max: 10 * time.Millisecond},
		Protocol: func(p sim.Process) process.Protocol {
			return fdp.New(fdp.Config{Patience: p.Patience}) // Your own goes in its Inner.
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Verdict, r.Stopped, "left,", r.Damage.Crashes, "crashed")
	// Output: ok 45 left, 5 crashed
}

func ExampleLoadChurnTrace() {
	trace, _, err := sim.LoadChurnTrace(filepath.Join("testdata", "sessions.csv"))
	if err != nil {
		log.Fatal(err)
	}
	g := trace.Graph()
	events, err := trace.Events(g, 0, 1)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(g.Names)
	for _, e := range events {
		fmt.Println(e.At, e.Kind, e.Node)
	}
	// Output:
	// [oslo]
	// 10s join bergen
	// 20m0s kill bergen
	// 25m0s rejoin bergen
	// 1h0m0s leave oslo
}
