package relays

import (
	"context"

	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
)

// Ref is one node's right to send to a [Sink]. It shows nothing about where that
// is. Copies of a Ref are the same Ref, and are safe for concurrent use. The zero
// Ref is released.
//
// A Ref that was passed on leads through the node that passed it. So it lasts
// only while that node stays, and that node can cut it off.
type Ref struct{ h *service.Handle }

// Send sends m to the sink. After nil its handler runs once, unless the Ref is
// revoked or a node crashes first; then the node that holds m gets [Dropped].
// Messages on one Ref arrive in order. While the Ref's window is full, Send
// waits until ctx ends.
func (r Ref) Send(ctx context.Context, m Message) error {
	op, err := r.submit(ctx, service.Send, &m)
	return awaitSent(ctx, op, err)
}

// Call sends m like [Ref.Send], and returns the handler's reply, or its error as
// a [*RemoteError]. It fails with [ErrLost] when no reply can come any more.
func (r Ref) Call(ctx context.Context, m Message) (reply Message, err error) {
	if n := r.holder(); n != nil {
		defer n.meter.Call(ctx, m.Action).End(&err)
	}
	op, err := r.submit(ctx, service.Call, &m)
	return awaitOp(ctx, op, err)
}

func (r Ref) submit(ctx context.Context, kind service.Kind, m *Message) (*service.Op, error) {
	if err := ctx.Err(); err != nil {
		return nil, err
	}
	request := service.Request{Kind: kind, Via: r.h}
	if n := r.holder(); n == nil {
		m.writeTo(&request.Message, "") // The Ref is dead, but a limit is the first error.
	} else if err := n.prepare(ctx, &request, m); err != nil {
		return nil, err
	}
	return node.Send(&request)
}

// holder returns nil for a Ref that has never been alive.
func (r Ref) holder() *Node {
	h, _ := node.HostOf(r.h.Service()).(host)
	return h.n
}

// Release gives the Ref up. What it has accepted is still delivered, and those to
// whom it was passed keep theirs. Releasing again does nothing, and neither does
// releasing what [Sink.Ref] returns.
func (r Ref) Release() { node.Release(r.h) }

// CutOff revokes the Refs that this node has passed on from r, and all that were
// passed on from those. r itself and the sink's other holders stay as they are.
// It works after Release too.
func (r Ref) CutOff() { node.CutOff(r.h) }

// Done is closed when the Ref takes no more messages.
func (r Ref) Done() <-chan struct{} {
	if r.h == nil {
		return service.DeadHandle(ErrReleased).Done()
	}
	return r.h.Done()
}

// Err returns nil until Done is closed, and then [ErrReleased], [ErrRevoked],
// [ErrDraining], [ErrExpelled] or [ErrClosed].
func (r Ref) Err() error { return r.h.Err() }

// String hides what the Ref leads to from logs.
func (Ref) String() string { return "relays.Ref" }
