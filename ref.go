package relays

import (
	"context"
	"errors"

	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/tracing"
)

// Ref is one node's right to send to a [Sink]. It shows nothing about where that
// is. Copies of a Ref are the same Ref, and are safe for concurrent use. The zero
// Ref is released.
//
// A Ref that was passed on leads through the node that passed it. So it lasts
// only while that node stays, and that node can cut it off.
type Ref struct{ h *handle }

// Send sends m to the sink. After nil its handler runs once, unless the Ref is
// revoked or a node crashes first; then the node that holds m gets [Dropped].
// Messages on one Ref arrive in order. While the Ref's window is full, Send
// waits until ctx ends.
func (r Ref) Send(ctx context.Context, m Message) error { return r.send(ctx, &m, nil) }

// Call sends m like [Ref.Send], and returns the handler's reply, or its error as
// a [*RemoteError]. It fails with [ErrLost] when no reply can come any more.
func (r Ref) Call(ctx context.Context, m Message) (Message, error) {
	c := newCall()
	if err := r.send(ctx, &m, c); err != nil {
		return Message{}, err
	}
	return c.await(ctx)
}

func (r Ref) send(ctx context.Context, m *Message, c *call) error {
	if err := m.check(""); err != nil {
		return err
	}
	if r.h == nil || r.h.life == nil {
		return r.Err()
	}
	l, trace := r.h.life, tracing.FromContext(ctx)
	if c != nil && l.node.leaving() && originOf(ctx).node != l.node {
		return l.node.ending()
	}
	for ctx.Err() == nil {
		var (
			room <-chan struct{}
			err  error
		)
		if stopped := l.act(func(p process.Context) { room, err = r.try(p, m, c, trace) }); stopped != nil {
			return stopped
		}
		if room == nil {
			return err
		}
		if err := l.waitForRoom(ctx, room); err != nil {
			return err
		}
	}
	return ctx.Err()
}

// try sends m, or returns an error, or what to wait for before another try.
func (r Ref) try(ctx process.Context, m *Message, c *call, trace tracing.Trace) (<-chan struct{}, error) {
	l := r.h.life
	g, err := l.usable(ctx, r)
	if err != nil {
		return nil, err
	}
	out, h := process.Message{Ordered: true, Trace: trace}, heading{kind: kindSend, action: m.Action}
	if out.Refs, err = l.passable(ctx, m.Refs); err != nil {
		return nil, err
	}
	if c != nil {
		h.kind, out.Refs = kindCall, append(out.Refs, c.open(ctx, l))
	}
	out.Action, out.Body = g.encode(h), l.bodies.Copy(m.Body)
	err = l.post(ctx, g.ref, out, m.Refs)
	c.sent(ctx, err)
	switch {
	case err == nil:
		return nil, nil
	case errors.Is(err, process.ErrFull):
		return g.room.wait(), nil
	}
	return nil, ErrRevoked
}

func (l *life) waitForRoom(ctx context.Context, room <-chan struct{}) error {
	if originOf(ctx).handler {
		return ErrFull
	}
	select {
	case <-room:
		return nil
	case <-l.over:
		return nil // the next try says why
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Release gives the Ref up. What it has accepted is still delivered, and those to
// whom it was passed keep theirs. Releasing again does nothing, and neither does
// releasing what [Sink.Ref] returns.
func (r Ref) Release() {
	if r.h != nil && r.h.life != nil {
		_ = r.h.life.act(r.h.release) // a process that has stopped holds nothing
	}
}

// CutOff revokes the Refs that this node has passed on from r, and all that were
// passed on from those. r itself and the sink's other holders stay as they are.
// It works after Release too.
func (r Ref) CutOff() {
	if r.h != nil && r.h.grant != nil {
		l := r.h.life
		_ = l.act(func(process.Context) { l.layer.CutOff(r.h.grant.ref) }) // as in Release
	}
}

// Done is closed when the Ref takes no more messages.
func (r Ref) Done() <-chan struct{} {
	if r.h == nil {
		return voidRef(ErrReleased).h.done
	}
	return r.h.done
}

// Err returns nil until Done is closed, and then [ErrReleased], [ErrRevoked],
// [ErrDraining], [ErrExpelled] or [ErrClosed].
func (r Ref) Err() error {
	if r.h == nil {
		return ErrReleased
	}
	select {
	case <-r.h.done:
		return r.h.err
	default:
		return nil
	}
}

// String hides what the Ref leads to from logs.
func (Ref) String() string { return "relays.Ref" }

// voidRef returns a dead Ref of no node.
func voidRef(err error) Ref { return Ref{(*life)(nil).deadHandle(err)} }
