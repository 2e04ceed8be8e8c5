package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/sched"
)

// network carries the packets that the layers of a runtime send.
type network interface {
	// batches reports whether all that one step sends to a peer shares a packet.
	batches() bool
	// middleware returns the sender middleware of the layer actors.
	middleware() []actor.SenderMiddleware
	// send takes a packet from a layer actor.
	send(ctx actor.Context, p *localPacket)
	// answer takes the runtime's reply to a packet that took delay to find its layer gone.
	answer(p *localPacket, delay time.Duration)
	// loses reports whether a packet that is due to arrive is discarded instead.
	loses(p *Packet) bool
}

// directNetwork delivers each packet at once.
type directNetwork struct{}

func (directNetwork) batches() bool                          { return true }
func (directNetwork) middleware() []actor.SenderMiddleware   { return nil }
func (directNetwork) send(_ actor.Context, p *localPacket)   { p.Run() }
func (directNetwork) answer(p *localPacket, _ time.Duration) { p.Run() }
func (directNetwork) loses(*Packet) bool                     { return false }

// delayedNetwork holds back each packet in a sender middleware.
type delayedNetwork struct {
	scheduler sched.Scheduler
	delay     backstage.Delay
	faults    backstage.Faults
	batch     bool
}

func (d *delayedNetwork) batches() bool { return d.batch }

func (d *delayedNetwork) middleware() []actor.SenderMiddleware {
	return []actor.SenderMiddleware{d.delayMiddleware}
}

// send names no receiver. The packet finds it on arrival, since it may be gone by then.
func (*delayedNetwork) send(ctx actor.Context, p *localPacket) {
	p.envelope.Message = p
	ctx.Send(nil, &p.envelope)
}

func (d *delayedNetwork) delayMiddleware(next actor.SenderFunc) actor.SenderFunc {
	return func(ctx actor.SenderContext, target *actor.PID, envelope *actor.MessageEnvelope) {
		p, ok := envelope.Message.(*localPacket)
		from, isLayer := ctx.Actor().(*layerActor)
		if !ok || !isLayer {
			next(ctx, target, envelope)
			return
		}
		p.delay = d.delay(p.From, p.To, &from.delays.Rand)
		d.holdBack(p, p.delay)
	}
}

func (d *delayedNetwork) answer(p *localPacket, delay time.Duration) { d.holdBack(p, delay) }

func (d *delayedNetwork) holdBack(p *localPacket, delay time.Duration) {
	delay += d.faults.Wait(&p.Packet)
	d.scheduler.After(delay, p.rt.shrink(p))
}

func (d *delayedNetwork) loses(p *Packet) bool { return d.faults.Loses(p) }

// noFaults is the [backstage.Faults] of a sound network.
type noFaults struct{}

func (noFaults) Wait(*Packet) time.Duration { return 0 }
func (noFaults) Loses(*Packet) bool         { return false }
