package actors

import (
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

// pools recycle what would be most of a runtime's garbage. Go keeps a pool for two more collections after its
// last use, so neither it nor anything in it may point to the runtime and its whole simulation.
type pools struct{ packets, remotePackets, acks, messages, slots sync.Pool }

// reuse returns a value from a pool of *T, or a new one.
func reuse[T any](pool *sync.Pool) *T {
	if v, ok := pool.Get().(*T); ok {
		return v
	}
	return new(T)
}

// localPacket is a packet on its way between two nodes of one runtime.
type localPacket struct {
	Packet
	rt    *Runtime
	delay time.Duration
	room  [1]wire.Ack // backs Acks at first, which saves an allocation
	// envelope holds the packet for a sender middleware, which would otherwise get a new one.
	envelope actor.MessageEnvelope
}

func (rt *Runtime) newPacket(from, to relaylayer.RID) *localPacket {
	p := reuse[localPacket](&rt.pools.packets)
	if p.Acks == nil {
		p.Acks = p.room[:0]
	}
	p.rt, p.From, p.To = rt, from, to
	return p
}

func (rt *Runtime) recycle(p *localPacket) {
	clear(p.Messages)
	p.rt, p.Messages, p.Acks, p.delay = nil, p.Messages[:0], p.Acks[:0], 0
	rt.pools.packets.Put(p)
}

// Node implements [sched.Delivery].
func (p *localPacket) Node() uint32 { return uint32(p.To) }

// Run delivers the packet.
func (p *localPacket) Run() {
	rt := p.rt
	switch to := rt.nodes.get(p.To); {
	case rt.network.loses(&p.Packet):
	case to != nil && to.post(&to.layerBox, p):
		return
	case to == nil && rt.cfg.Remote != nil:
		rt.cfg.Remote.Send(&p.Packet)
	default:
		rt.bounce(&p.Packet, p.delay)
	}
	rt.recycle(p)
}

// remotePacket is a packet from a [Transport], which may use it again once done is called.
type remotePacket struct {
	packet *Packet
	done   func()
}

// Deliver hands a packet from a [Transport] to its layer. If there is no such
// layer, the sender is told that it is gone. Once done is called, the packet and
// its two slices may be used again; a transport that waits for that bounds the
// layer's mailbox. done must not block.
func (rt *Runtime) Deliver(p *Packet, done func()) {
	m := reuse[remotePacket](&rt.pools.remotePackets)
	m.packet, m.done = p, done
	if to := rt.nodes.get(p.To); to == nil || !to.post(&to.layerBox, m) {
		rt.bounce(p, 0)
		done()
	}
}

type peerGone relaylayer.RID

// PeerGone tells the layer rid that peer has shut down or counts as crashed. It
// takes effect after the packets that were delivered before, and answers all that
// the layer has sent to peer by then.
func (rt *Runtime) PeerGone(rid, peer relaylayer.RID) {
	if n := rt.nodes.get(rid); n != nil {
		n.post(&n.layerBox, peerGone(peer))
	}
}

// bounce answers for a layer that has shut down.
func (rt *Runtime) bounce(p *Packet, delay time.Duration) {
	if len(p.Messages) == 0 {
		return
	}
	answer := rt.newPacket(p.To, p.From)
	for i := range p.Messages {
		answer.Acks = append(answer.Acks, wire.Ack{Seq: p.Messages[i].Seq, Verdict: wire.Gone})
	}
	rt.network.answer(answer, delay)
}
