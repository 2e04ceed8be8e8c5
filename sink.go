package relays

import "github.com/relay-overlay/relays/internal/service"

// Sink is an endpoint. Only those who were given its [Ref] or a ticket can send
// to it, and a service cannot tell that two sinks belong to one node. It lasts
// until it is revoked or closed, or its node leaves.
type Sink struct {
	node  *Node
	state *service.Sink

	_ [0]func() // not comparable, so that later releases can add any field
}

// NewSink makes a sink. Its handler gets one message at a time, on a goroutine
// that serves no other sink.
func (n *Node) NewSink(handler Handler) *Sink { return n.newSink(handler, false) }

// NewConcurrentSink makes a sink whose handler gets each message on a goroutine of its own, so
// one Ref can serve all the calls of a client. There is no order. Senders wait while
// [Config.Window] messages or 4 MiB are being handled.
func (n *Node) NewConcurrentSink(handler Handler) *Sink { return n.newSink(handler, true) }

func (n *Node) newSink(handler Handler, concurrent bool) *Sink {
	always := func(string) Handler { return handler }
	return &Sink{node: n, state: service.NewSink(func(lane *service.Lane) { n.startTurn(lane, always) }, concurrent)}
}

// Ref returns the Ref to put in messages for those who are to reach the sink.
// After [Renewed] it returns a new one.
func (s *Sink) Ref() Ref { return Ref{s.node.core.SinkRef(s.state)} }

// Revoke cuts off every holder at once, however it got its Ref, and voids the
// sink's tickets. The handler still gets what had arrived. Messages on their way
// are reported as [Dropped] where they are.
func (s *Sink) Revoke() { s.node.core.EndSink(s.state, service.ErrRevoked) }

// Close ends the sink without a loss: its holders' new sends fail with
// [ErrDraining], and the handler gets all that they have sent. It returns at once.
func (s *Sink) Close() { s.node.core.EndSink(s.state, service.ErrDraining) }
