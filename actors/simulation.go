package actors

import (
	"time"

	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// Pause keeps the process from acting for d. Its layer goes on.
func (n *Node) Pause(d time.Duration) {
	n.lock()
	defer n.unlock()
	n.timers.pause(n, d)
}

// Slow makes the process take lag for each event, or no time again if lag is 0.
func (n *Node) Slow(lag time.Duration) {
	n.lock()
	defer n.unlock()
	n.timers.lag = lag
}

// Scramble corrupts the variables of a protocol that is a [process.Scrambler].
func (n *Node) Scramble() {
	_ = n.Do(func(ctx process.Context) { // a stopped process has no variables
		if s, ok := n.protocol.(process.Scrambler); ok {
			defer n.crashOnPanic()
			s.Scramble(ctx)
		}
	})
}

// Steps counts the steps of the node's actors. While it stands still, so does the node.
func (n *Node) Steps() uint64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.steps
}

// AcksInFlight calls f for each ack that its layer has yet to get, with the RID
// of that layer. The runtime's Scheduler must be at rest.
func (rt *Runtime) AcksInFlight(f func(to relaylayer.RID, a relaylayer.Ack)) {
	visit := func(p *parcel) {
		for _, a := range p.Acks {
			f(p.To, a)
		}
	}
	rt.cfg.Scheduler.Each(func(t sched.Task) {
		if p, ok := t.(*parcel); ok {
			visit(p)
		}
	})
	rt.nodes.each(func(n *Node) {
		n.layer.UnsentAcks(f)
		n.layerBox.each(func(message any) {
			if p, ok := message.(*parcel); ok {
				visit(p)
			}
		})
	})
}
