package actors

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/relaylayer"
)

// eventsPerTurn bounds how long the process keeps its layer from the network.
const eventsPerTurn = 64

// processActor runs a node's protocol.
type processActor Node

func (a *processActor) Receive(ctx actor.Context) {
	switch n := (*Node)(a); ctx.Message().(type) {
	case wake:
		n.act()
	case *actor.Stopped:
		n.rt.actors.Done()
	}
}

func (n *Node) processHasWork() bool {
	if n.layer.Stopped() || n.timers.paused {
		return false
	}
	return !n.started || n.layer.HasEvent() || n.askedToLeave != n.leaving || n.timeoutDue || n.timers.fired
}

// begin starts the protocol before anything else can reach it.
func (n *Node) begin() {
	if !n.started && !n.layer.Stopped() {
		defer n.crashOnPanic()
		n.started = true
		n.protocol.Start(&n.ctx)
	}
}

// act is one turn of the process. Each kind of work gets its share, so that a
// flood of messages starves no timer and no request to leave.
func (n *Node) act() {
	n.lock()
	defer n.unlock()
	defer n.crashOnPanic()
	n.processAwake = false
	if !n.processHasWork() {
		return
	}
	n.begin()
	for range n.timers.eventsPerTurn() {
		if !n.handleEvent() {
			break
		}
	}
	if n.askedToLeave && !n.leaving && !n.layer.Stopped() {
		n.leaving = true
		n.protocol.Leave(&n.ctx)
	}
	n.timers.runDue(n)
	if n.timeoutDue && !n.layer.Stopped() {
		n.timeoutDue = false
		n.protocol.Timeout(&n.ctx)
	}
	n.timers.rest(n)
	if n.leaving && n.observer != nil {
		observe.Wait(n.observer, n.waitsFor)
	}
}

func (n *Node) handleEvent() bool {
	e, ok := n.layer.Next()
	if !ok {
		return false
	}
	switch e.Kind {
	case relaylayer.Delivered:
		n.protocol.Message(&n.ctx, e.Message)
		n.layer.Handled()
	case relaylayer.Changed:
		n.protocol.Changed(&n.ctx, e.Message.Relay)
	case relaylayer.Dropped:
		n.protocol.Dropped(&n.ctx, e.Message)
	}
	return true
}
