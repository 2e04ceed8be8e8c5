package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

// parcel is a packet on its way between two nodes of one runtime.
type parcel struct {
	Packet
	rt    *Runtime
	delay time.Duration
	room  [1]wire.Ack // for the first ack
}

func (rt *Runtime) parcel(from, to relaylayer.RID) *parcel {
	p, _ := rt.parcels.Get().(*parcel)
	if p == nil {
		p = &parcel{rt: rt}
		p.Acks = p.room[:0]
	}
	p.From, p.To = from, to
	return p
}

func (rt *Runtime) recycle(p *parcel) {
	clear(p.Messages)
	p.Messages, p.Acks, p.delay = p.Messages[:0], p.Acks[:0], 0
	rt.parcels.Put(p)
}

// outbox gathers a layer's output under the lock, for sending after it.
type outbox struct {
	n       *Node
	parcels []*parcel
	byPeer  map[relaylayer.RID]*parcel // only when there are many
	room    [4]*parcel                 // for the first parcels
}

const fewPeers = 8

func (o *outbox) Message(to relaylayer.RID, m *wire.Envelope) {
	p := o.parcelFor(to)
	p.Messages = append(p.Messages, *m)
}

func (o *outbox) Ack(to relaylayer.RID, a wire.Ack) {
	p := o.parcelFor(to)
	p.Acks = append(p.Acks, a)
}

// parcelFor batches by peer, unless messages are to overtake each other.
func (o *outbox) parcelFor(to relaylayer.RID) *parcel {
	batching := o.n.rt.sim.Delay == nil
	if batching {
		for _, p := range o.parcels[:min(len(o.parcels), fewPeers)] {
			if p.To == to {
				return p
			}
		}
		if p := o.byPeer[to]; p != nil {
			return p
		}
	}
	p := o.n.rt.parcel(o.n.rid, to)
	o.parcels = append(o.parcels, p)
	if batching && len(o.parcels) > fewPeers {
		if o.byPeer == nil {
			o.byPeer = map[relaylayer.RID]*parcel{}
		}
		o.byPeer[to] = p
	}
	return p
}

func (o *outbox) send(ctx actor.Context) {
	rt := o.n.rt
	for i, p := range o.parcels {
		o.parcels[i] = nil
		if rt.sim.Delay == nil {
			p.Run()
		} else {
			// The middleware finds the receiver on arrival, since it may be gone by then.
			ctx.Send(nil, p)
		}
	}
	o.parcels, o.byPeer = o.parcels[:0], nil
}

// delayMiddleware holds back each parcel that the layer actor sends.
func (rt *Runtime) delayMiddleware(next actor.SenderFunc) actor.SenderFunc {
	return func(ctx actor.SenderContext, target *actor.PID, envelope *actor.MessageEnvelope) {
		p, ok := envelope.Message.(*parcel)
		from, isLayer := ctx.Actor().(*layerActor)
		if !ok || !isLayer {
			next(ctx, target, envelope)
			return
		}
		p.delay = rt.sim.Delay(p.From, p.To, &from.delays.Rand)
		rt.sim.Scheduler.After(p.delay, p)
	}
}

// Node implements [sched.Delivery].
func (p *parcel) Node() uint32 { return uint32(p.To) }

// Run delivers the parcel.
func (p *parcel) Run() {
	rt := p.rt
	switch to := rt.nodes.get(p.To); {
	case to != nil && to.post(&to.layerBox, p):
		return
	case to == nil && rt.cfg.Remote != nil:
		rt.cfg.Remote.Send(&p.Packet)
	default:
		rt.bounce(&p.Packet, p.delay)
	}
	rt.recycle(p)
}

// loan is a packet that belongs to a transport.
type loan struct {
	packet *Packet
	done   func()
}

// Deliver hands a packet from a [Transport] to its layer. If there is no such
// layer, the sender is told that it is gone. Once done is called, the packet and
// its two slices may be used again; a transport that waits for that bounds the
// layer's mailbox. done must not block.
func (rt *Runtime) Deliver(p *Packet, done func()) {
	if to := rt.nodes.get(p.To); to == nil || !to.post(&to.layerBox, &loan{p, done}) {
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
	answer := rt.parcel(p.To, p.From)
	for i := range p.Messages {
		answer.Acks = append(answer.Acks, wire.Ack{Seq: p.Messages[i].Seq, Verdict: wire.Gone})
	}
	if rt.sim.Delay == nil {
		answer.Run()
	} else {
		rt.sim.Scheduler.After(delay, answer)
	}
}
