package grpclink_test

import (
	"context"
	"fmt"
	"log"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// greeter says hello over its first link, and passes on what it hears.
type greeter struct {
	process.Base
	heard chan<- string
}

func (g greeter) Message(ctx process.Context, m process.Message) {
	if m.Action != process.Link {
		g.heard <- m.Action
	} else if err := ctx.Send(m.Refs[0], process.Message{Action: "hello"}); err != nil {
		g.heard <- err.Error()
	}
}

// machine is what each OS process runs.
type machine struct {
	link    *grpclink.Link
	runtime *actors.Runtime
	node    *actors.Node
}

func start(protocol process.Protocol) *machine {
	link, err := grpclink.New(grpclink.Config{Listen: "127.0.0.1:0", Insecure: true})
	if err != nil {
		log.Panic(err)
	}
	m := &machine{link: link, runtime: actors.New(actors.Config{Remote: link})}
	spawned := make(chan struct{}) // a peer may ask as soon as Begin is called
	defer close(spawned)
	rid := link.Begin(grpclink.Host{
		Runtime: m.runtime,
		Admit: func(from grpclink.Peer, _ []byte) (p relaylayer.Param, err error) {
			<-spawned
			m.node.WithLayer(func(l *relaylayer.Layer) { p, err = l.Admit(l.Home(), from.RID) })
			return p, err
		},
	})
	if m.node, err = m.runtime.Spawn(actors.NodeConfig{RID: rid, Protocol: protocol}); err != nil {
		log.Panic(err)
	}
	return m
}

// close is a crash to the peers. To leave in order, wait for the node's OnDown and call Goodbye first.
func (m *machine) close() {
	m.link.Close()
	m.runtime.Close()
}

// A protocol of your own on two machines, of which one gets a first link to the other.
func Example() {
	heard := make(chan string, 1)
	a, b := start(greeter{heard: heard}), start(greeter{heard: heard})
	defer a.close()
	defer b.close()

	param, err := a.link.Request(context.Background(), b.link.Addr(), 0, nil)
	if err == nil {
		a.node.WithLayer(func(l *relaylayer.Layer) { _, err = l.Adopt(param, process.Link, nil) })
	}
	if err != nil {
		log.Panic(err)
	}
	fmt.Println(<-heard)
	// Output: hello
}
