package actors

import (
	"time"

	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// controls implements the simulator's Controls.
type controls struct {
	rt        *Runtime
	scheduler sched.Scheduler
}

func (controls) Pause(n *Node, d time.Duration) {
	n.lock()
	defer n.unlock()
	n.timers.pause(n, d)
}

func (controls) Slow(n *Node, lag time.Duration) {
	n.lock()
	defer n.unlock()
	n.timers.lag = lag
}

func (controls) Scramble(n *Node) {
	_ = n.Do(func(ctx process.Context) { // a stopped process has no variables
		if s, ok := n.protocol.(process.Scrambler); ok {
			defer n.crashOnPanic()
			s.Scramble(ctx)
		}
	})
}

func (controls) Steps(n *Node) uint64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.steps
}

func (controls) AskedForProof(n *Node) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.askedForProof
}

func (c controls) AcksInFlight(f func(to relaylayer.RID, a relaylayer.Ack)) {
	visit := func(p *localPacket) {
		for _, a := range p.Acks {
			f(p.To, a)
		}
	}
	c.scheduler.Each(func(t sched.Task) {
		switch t := t.(type) {
		case *localPacket:
			visit(t)
		case *delayedAck:
			f(t.to, t.ack)
		}
	})
	c.rt.nodes.each(func(n *Node) {
		n.layer.UnsentAcks(f)
		n.layerBox.each(func(message any) {
			if p, ok := message.(*localPacket); ok {
				visit(p)
			}
		})
	})
}
