package actors

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

// outbox gathers a layer's output under the lock, for sending after it.
type outbox struct {
	n       *Node
	packets []*localPacket
	byPeer  map[relaylayer.RID]*localPacket // made once there are more than fewPeers packets
	room    [4]*localPacket                 // backs packets at first, which saves an allocation
}

const fewPeers = 8

func (o *outbox) Message(to relaylayer.RID, m *wire.Envelope) {
	p := o.packetFor(to)
	p.Messages = append(p.Messages, *m)
}

func (o *outbox) Ack(to relaylayer.RID, a wire.Ack) {
	p := o.packetFor(to)
	p.Acks = append(p.Acks, a)
}

// packetFor returns the packet for the next message or ack to a peer.
func (o *outbox) packetFor(to relaylayer.RID) *localPacket {
	batching := o.n.rt.network.batches()
	if batching {
		for _, p := range o.packets[:min(len(o.packets), fewPeers)] {
			if p.To == to {
				return p
			}
		}
		if p := o.byPeer[to]; p != nil {
			return p
		}
	}
	p := o.n.rt.newPacket(o.n.rid, to)
	o.packets = append(o.packets, p)
	if batching && len(o.packets) > fewPeers {
		if o.byPeer == nil {
			o.byPeer = map[relaylayer.RID]*localPacket{}
		}
		o.byPeer[to] = p
	}
	return p
}

func (o *outbox) send(ctx actor.Context) {
	for i, p := range o.packets {
		o.packets[i] = nil
		o.n.rt.network.send(ctx, p)
	}
	o.packets, o.byPeer = o.packets[:0], nil
}
