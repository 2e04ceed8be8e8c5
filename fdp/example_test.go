package fdp_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

// polite says goodbye over its links before they are taken apart.
type polite struct {
	process.Base
	name  string
	links *fdp.Protocol
}

func (p *polite) Leave(ctx process.Context) {
	for _, link := range p.links.Links(ctx) {
		if err := ctx.Send(link, process.Message{Action: "goodbye", Body: []byte(p.name)}); err != nil {
			log.Print(err)
		}
	}
}

func (p *polite) Message(_ process.Context, m process.Message) {
	fmt.Printf("%s hears %s from %s\n", p.name, m.Action, m.Body)
}

// The middle of the line a → b → c leaves, and its ends stay connected.
func Example() {
	r, err := sim.Run(context.Background(), sim.Config{
		Graph:         &sim.Graph{Names: []string{"a", "b", "c"}, Edges: []sim.Edge{{From: 0, To: 1}, {From: 1, To: 2}}},
		Events:        []sim.Event{{At: time.Second, Kind: sim.Leave, Node: "b"}},
		Deterministic: true,
		Protocol: func(p sim.Process) process.Protocol {
			return fdp.New(fdp.Config{Patience: p.Patience, Inner: func(links *fdp.Protocol) process.Protocol {
				return &polite{name: p.Name, links: links}
			}})
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Verdict, r.Graph.Names, len(r.Graph.Edges))
	// Output:
	// c hears goodbye from b
	// ok [a c] 1
}

// counter counts the times that its process is asked to leave.
type counter struct {
	process.Base
	asked int
}

func (c *counter) Leave(process.Context) { c.asked++ }

// The functions that judge a simulation read the wrapped protocol's variables.
func ExampleProtocol_Inner() {
	r, err := sim.Run(context.Background(), sim.Config{
		Graph:         &sim.Graph{Names: []string{"a", "b"}, Edges: []sim.Edge{{From: 0, To: 1}}},
		Leave:         []string{"a"},
		Deterministic: true,
		Protocol: func(sim.Process) process.Protocol {
			return fdp.New(fdp.Config{Inner: func(*fdp.Protocol) process.Protocol { return &counter{} }})
		},
		Measure: func(s *sim.State) map[string]float64 {
			asked := map[string]float64{}
			for i := range s.Len() {
				asked[s.Name(i)] = float64(s.Protocol(i).(*fdp.Protocol).Inner().(*counter).asked)
			}
			return asked
		},
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Measures)
	// Output: map[a:1 b:0]
}
