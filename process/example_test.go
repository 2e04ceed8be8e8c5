package process_test

import (
	"context"
	"fmt"
	"log"

	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim"
)

// asker asks each neighbour a question, with a new sink for the answer.
type asker struct{ process.Base }

func (asker) Message(ctx process.Context, m process.Message) {
	var err error
	switch m.Action {
	case process.Link:
		err = ctx.Send(m.Refs[0], process.Message{Action: "question", Refs: []process.Ref{ctx.NewRelay()}})
	case "question":
		err = ctx.Send(m.Refs[0], process.Message{Action: "answer", Body: []byte("42")})
		ctx.Delete(m.Refs[0]) // the answer still arrives
	case "answer":
		fmt.Printf("the answer is %s\n", m.Body)
		ctx.Delete(m.Relay) // now nobody can send to that sink
	}
	if err != nil {
		log.Print(err)
	}
}

func Example() {
	r, err := sim.Run(context.Background(), sim.Config{
		Graph:    &sim.Graph{Names: []string{"a", "b"}, Edges: []sim.Edge{{From: 0, To: 1}}},
		Protocol: func(sim.Process) process.Protocol { return asker{} },
	})
	if err != nil {
		log.Fatal(err)
	}
	fmt.Println(r.Verdict)
	// Output:
	// the answer is 42
	// ok
}
