package relays

import (
	"bytes"
	"context"
	"errors"
	"fmt"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/tracing"
)

// Route sends m to the member that owns key, which may be this one. After nil,
// exactly one member handles it, unless a node crashes. Messages for one key keep
// their order while no member comes or goes.
//
// Route waits, until ctx ends, while the way is full or the node is joining. If the
// node has not joined, or is leaving, it works only with the context of a handler
// or of the hook of [Node.OnMove].
func (n *Node) Route(ctx context.Context, key string, m Message) error {
	return n.route(ctx, &parcel{heading: heading{kindRoute, key, m.Action}, to: overlay.Hash(key), message: &m})
}

// Ask routes m like [Node.Route], and returns the handler's reply, or its error as
// a [*RemoteError]. It fails with [ErrLost] when no reply can come any more.
func (n *Node) Ask(ctx context.Context, key string, m Message) (Message, error) {
	return n.ask(ctx, &parcel{heading: heading{kindAsk, key, m.Action}, to: overlay.Hash(key), message: &m})
}

func (n *Node) ask(ctx context.Context, p *parcel) (Message, error) {
	p.call = newCall()
	if err := n.route(ctx, p); err != nil {
		return Message{}, err
	}
	return p.call.await(ctx)
}

// Broadcast sends m once to every member, this one included. While members come
// and go, some may miss it. It takes no Refs, and waits like [Node.Route].
func (n *Node) Broadcast(ctx context.Context, m Message) error {
	if len(m.Refs) > 0 {
		return overLimit("Refs in a broadcast", len(m.Refs), 0)
	}
	return n.route(ctx, &parcel{heading: heading{kind: kindBroadcast, action: m.Action}, message: &m})
}

// parcel is a message for the overlay.
type parcel struct {
	heading
	to      overlay.Key
	message *Message
	call    *call
}

func (n *Node) route(ctx context.Context, p *parcel) error {
	if err := p.message.check(p.key); err != nil {
		return err
	}
	for ctx.Err() == nil {
		l := n.life.Load()
		room, err := l.route(ctx, p)
		if room == nil {
			return err
		}
		if originOf(ctx).handler {
			return ErrFull
		}
		select {
		case <-room:
		case <-l.replaced:
		case <-n.ctx.Done():
		case <-ctx.Done():
		}
	}
	return ctx.Err()
}

// route sends p, or returns an error, or what to wait for before another try.
func (l *life) route(ctx context.Context, p *parcel) (room <-chan struct{}, err error) {
	n := l.node
	if err := n.ending(); errors.Is(err, ErrClosed) || err != nil && originOf(ctx).node != n {
		return nil, err
	}
	switch joined, underWay := n.joiner.membership(); {
	case underWay != nil:
		return underWay, nil
	// A Join that failed may have brought data, which the node must be able to hand back.
	case !joined && !n.cfg.solitary() && originOf(ctx).node != n:
		return nil, ErrNotJoined
	}
	trace := tracing.FromContext(ctx)
	stopped := l.act(func(ctx process.Context) {
		if err = l.dispatch(ctx, p, trace); errors.Is(err, process.ErrFull) {
			room = l.room.wait()
		}
	})
	if errors.Is(stopped, ErrExpelled) && !n.leaving() {
		return l.replaced, nil
	}
	if stopped != nil {
		return nil, stopped
	}
	return room, err
}

func (l *life) dispatch(ctx process.Context, p *parcel, trace tracing.Trace) error {
	if ctx.Leaving() && l.overlay.Alone(ctx) {
		return ErrAlone
	}
	refs, err := l.passable(ctx, p.message.Refs)
	if err != nil {
		return err
	}
	m := process.Message{Action: p.encode(), Body: p.message.Body, Refs: refs, Trace: trace}
	if p.kind == kindBroadcast {
		m.Body = bytes.Clone(m.Body) // it may be queued, which a routed one never is
		return l.overlay.Broadcast(ctx, m)
	}
	if p.call != nil {
		m.Refs = append(m.Refs, p.call.open(ctx, l))
	}
	err = l.overlay.Route(ctx, p.to, m)
	p.call.sent(ctx, err)
	if err != nil && !errors.Is(err, process.ErrFull) {
		return fmt.Errorf("%w: %w", ErrRevoked, err)
	}
	return err
}

func (s *service) Deliver(ctx process.Context, d overlay.Delivery) {
	h := parseHeading(d.Message.Action)
	m := s.receive(ctx, h, &d.Message, false)
	if d.Hops == 0 || d.Broadcast {
		m.Body = s.bodies.Copy(m.Body) // the sender, or the rest of the broadcast, still has it
	}
	if h.kind.hasKey() || h.kind == kindBroadcast {
		// A leaver that had no way to pass a message on must hand over what it writes.
		stray := ctx.Leaving() && !d.Broadcast
		s.node.workers.add(&delivery{life: s.life, Delivery: d, message: m, stray: stray})
		if stray {
			s.node.mover.changed(Share{})
		}
		return
	}
	s.discard(ctx, m.Refs)
	if m.caller != nil {
		k, reply := kindUnknown, Message{}
		if h.kind == kindCensus {
			k, reply.Body = kindReply, s.describe()
		}
		_ = m.caller.answer(ctx, k, &reply) // the caller may have given up
	}
	s.overlay.Done(ctx, d)
}
