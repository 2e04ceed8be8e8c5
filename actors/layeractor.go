package actors

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/relaylayer"
)

// layerActor runs a node's relay layer. No other goroutine sends the layer's packets.
type layerActor Node

func (a *layerActor) Receive(ctx actor.Context) {
	n := (*Node)(a)
	var down bool
	switch m := ctx.Message().(type) {
	case *localPacket:
		down = n.layerStep(&m.Packet, false)
		n.rt.recycle(m)
	case *remotePacket:
		down = n.layerStep(m.packet, false)
		m.done()
		*m = remotePacket{}
		n.rt.pools.remotePackets.Put(m)
	case peerGone:
		n.WithLayer(func(l *relaylayer.Layer) {
			defer n.crashOnPanic()
			l.PeerGone(relaylayer.RID(m))
		})
	case *alarm:
		down = n.layerStep(nil, true)
	case wake:
		down = n.layerStep(nil, false)
	case *actor.Stopped:
		n.rt.actors.Done()
	}
	n.out.send(ctx)
	if down && !n.closed {
		n.close()
	}
}

// layerStep lets the layer take a packet or look at the clock, collects its
// output, and reports whether it is down.
func (n *Node) layerStep(p *Packet, alarm bool) bool {
	n.lock()
	defer n.unlock()
	n.feed(p, alarm)
	n.layer.Flush(&n.out)
	// Once it is down there is nothing to be woken for.
	n.layerAwake = n.layer.Down() || n.layerAwake && (p != nil || alarm)
	return n.layer.Down()
}

func (n *Node) feed(p *Packet, alarm bool) {
	defer n.crashOnPanic()
	if alarm {
		n.timers.ring(n)
	}
	if p == nil {
		return
	}
	n.rt.tap(p)
	for _, a := range p.Acks {
		n.layer.Acknowledge(p.From, a)
	}
	for i := range p.Messages {
		n.layer.Receive(p.From, &p.Messages[i])
	}
}

// close stops both actors. Packets that are in the mailbox by then still get
// their answer from the layer, and later ones from the runtime.
func (n *Node) close() {
	n.gate.Lock()
	n.closed = true
	n.gate.Unlock()

	rt := n.rt
	rt.mu.Lock() // waits for Spawn to finish
	rt.nodes.set(n.rid, nil)
	rt.mu.Unlock()

	n.mu.Lock()
	err := n.err
	n.protocol = nil
	n.mu.Unlock()
	if n.onDown != nil {
		n.onDown(err)
	}
	rt.root.Poison(n.processPID)
	rt.root.Poison(n.layerPID)
}
