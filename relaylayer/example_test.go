package relaylayer_test

import (
	"fmt"
	"math/rand/v2"

	"github.com/relay-overlay/relays/relaylayer"
)

// network is the simplest link: it delivers everything, in order.
type network struct {
	layers []*relaylayer.Layer // the RID is the index plus 1
	from   relaylayer.RID      // the layer being flushed
	due    []func()
}

func newNetwork(size uint64) *network {
	n := new(network)
	for i := range size {
		n.layers = append(n.layers, relaylayer.New(relaylayer.Config{RID: relaylayer.RID(i + 1), Random: rand.NewPCG(i, 0)}))
	}
	return n
}

func (n *network) Message(to relaylayer.RID, m *relaylayer.Envelope) {
	from, copied := n.from, *m
	n.due = append(n.due, func() { n.layers[to-1].Receive(from, &copied) })
}

func (n *network) Ack(to relaylayer.RID, a relaylayer.Ack) {
	from := n.from
	n.due = append(n.due, func() { n.layers[to-1].Acknowledge(from, a) })
}

// run delivers until nothing is under way.
func (n *network) run() {
	for {
		for i, l := range n.layers {
			n.from = relaylayer.RID(i + 1)
			l.Flush(n)
		}
		if len(n.due) == 0 {
			return
		}
		n.due[0]()
		n.due = n.due[1:]
	}
}

// link gives one layer a first link to the home of another.
func (n *network) link(from, to relaylayer.RID) relaylayer.Ref {
	param, err := n.layers[to-1].Admit(n.layers[to-1].Home(), from)
	check(err)
	_, err = n.layers[from-1].Adopt(param, "first", nil)
	check(err)
	return next(n.layers[from-1], relaylayer.Delivered).Refs[0]
}

// next plays a process that waits for one kind of event.
func next(l *relaylayer.Layer, kind relaylayer.EventKind) relaylayer.Message {
	defer l.Handled()
	for e, ok := l.Next(); ok; e, ok = l.Next() {
		if e.Kind == kind {
			return e.Message
		}
	}
	panic("no such event")
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// Bob passes his link to Carol on to Alice. Her messages then travel through
// his relay, so he can tell that she depends on it, and cut her off.
func Example() {
	n := newNetwork(3)
	alice, bob, carol := n.layers[0], n.layers[1], n.layers[2]
	toAlice, toCarol := n.link(2, 1), n.link(2, 3)

	check(bob.Send(toAlice, relaylayer.Message{Action: "meet", Refs: []relaylayer.Ref{toCarol}}))
	n.run()
	viaBob := next(alice, relaylayer.Delivered).Refs[0]
	fmt.Println("direct:", alice.Direct(viaBob), "incoming at Bob:", bob.Incoming(toCarol))

	check(alice.Send(viaBob, relaylayer.Message{Action: "hello"}))
	n.run()
	fmt.Println("Carol gets:", next(carol, relaylayer.Delivered).Action)

	bob.Delete(toCarol)
	check(alice.Send(viaBob, relaylayer.Message{Action: "still there?"}))
	n.run()
	fmt.Println("Alice gets back:", next(alice, relaylayer.Dropped).Action)
	// Output:
	// direct: false incoming at Bob: 1
	// Carol gets: hello
	// Alice gets back: still there?
}

func ExampleLayer_Merge() {
	n := newNetwork(2)
	alice, bob := n.layers[0], n.layers[1]
	a, b := n.link(1, 2), n.link(1, 2)
	fmt.Println("incoming:", bob.Incoming(bob.Home()))

	merged, err := alice.Merge(a, b)
	check(err)
	n.run()
	fmt.Println("incoming:", bob.Incoming(bob.Home()))
	fmt.Println("both name it:", alice.Canonical(a) == merged && alice.Canonical(b) == merged)
	// Output:
	// incoming: 2
	// incoming: 1
	// both name it: true
}

// A layer outlives its process until all that it accepted is delivered.
func ExampleLayer_Stop() {
	n := newNetwork(2)
	alice, bob := n.layers[0], n.layers[1]
	check(alice.Send(n.link(1, 2), relaylayer.Message{Action: "goodbye"}))
	check(alice.Stop())
	fmt.Println("down:", alice.Down())

	n.run()
	fmt.Println("down:", alice.Down())
	fmt.Println("Bob cannot stop:", bob.Stop())
	fmt.Println("Bob gets:", next(bob, relaylayer.Delivered).Action)
	// Output:
	// down: false
	// down: true
	// Bob cannot stop: a sink still holds a message
	// Bob gets: goodbye
}
