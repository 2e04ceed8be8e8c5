package actors

import (
	"time"

	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

// A large simulation has millions of packets under way, nearly all with one ack or one message that
// leaves most fields empty. Those wait for their time in a smaller form, and are packets again when they arrive.

// flight is what a packet under way has beside its item.
type flight struct {
	rt       *Runtime
	from, to relaylayer.RID
	delay    time.Duration
}

// Node implements [sched.Delivery].
func (f *flight) Node() uint32 { return uint32(f.to) }

func (f *flight) packet() *localPacket {
	p := f.rt.newPacket(f.from, f.to)
	p.delay = f.delay
	return p
}

type delayedAck struct {
	flight
	ack wire.Ack
}

// delayedMessage has the fields of probes, pings, closures and the messages of the relay rules.
type delayedMessage struct {
	flight
	seq, seal, number uint64
	kind              wire.Kind
	reseal            bool
	key               wire.Key
	relay             wire.ID
	reach             wire.Reach
	action            string
	params            []wire.Param
}

// shrink returns the task that delivers p, which it may recycle.
func (rt *Runtime) shrink(p *localPacket) sched.Delivery {
	f := flight{rt, p.From, p.To, p.delay}
	switch {
	case len(p.Acks) == 1 && len(p.Messages) == 0:
		d := reuse[delayedAck](&rt.pools.acks)
		*d = delayedAck{f, p.Acks[0]}
		rt.recycle(p)
		return d
	case len(p.Acks) == 0 && len(p.Messages) == 1 && isPlain(&p.Messages[0]):
		d, m := reuse[delayedMessage](&rt.pools.messages), &p.Messages[0]
		*d = delayedMessage{f, m.Seq, m.Seal, m.Number, m.Kind, m.Reseal, m.Key, m.Relay, m.Reach, m.Action, m.Params}
		rt.recycle(p)
		return d
	}
	return p
}

// isPlain reports whether a [delayedMessage] has all that m does.
func isPlain(m *wire.Envelope) bool {
	return m.Body == nil && len(m.Extension)+len(m.ControlKeys)+len(m.Path) == 0 && wire.Count(&m.Message) == 1 &&
		!m.LazyAck && m.Trace == wire.Trace{}
}

// Run delivers the ack.
func (d *delayedAck) Run() {
	p := d.packet()
	p.Acks = append(p.Acks, d.ack)
	*d = delayedAck{}
	p.rt.pools.acks.Put(d)
	p.Run()
}

// Run delivers the message.
func (d *delayedMessage) Run() {
	p := d.packet()
	p.Messages = append(p.Messages, wire.Envelope{Seq: d.seq, Message: wire.Message{
		Kind: d.kind, Reseal: d.reseal, Key: d.key, Relay: d.relay, Seal: d.seal, Number: d.number, Reach: d.reach, Action: d.action, Params: d.params,
	}})
	*d = delayedMessage{}
	p.rt.pools.messages.Put(d)
	p.Run()
}
