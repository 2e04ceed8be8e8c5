package relays

import (
	"context"
	"errors"

	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
)

// awaitSent is awaitOp for a request that gets no reply.
func awaitSent(ctx context.Context, op *service.Op, err error) error {
	if op != nil {
		_, err = awaitOp(ctx, op, err)
	}
	return err
}

// awaitOp returns the result of a request. op and err are what submitting it has returned.
func awaitOp(ctx context.Context, op *service.Op, err error) (Message, error) {
	if op == nil {
		return Message{}, err
	}
	h, _ := node.HostOf(op.First).(host)
	h.n.await(ctx, op)
	if e, ok := errors.AsType[*service.HandlerError](op.Err); ok {
		return Message{}, &RemoteError{Text: e.Text, Code: Code(e.Code), unknown: e.Unknown}
	}
	return messageOf(&op.Answer), op.Err
}

// signal wakes a goroutine that waits for an op. A node keeps its idle ones, so that waiting needs no allocation.
type signal struct {
	woken chan struct{}
	wake  func()
}

// await returns when an op is done. The end of ctx cancels it.
func (n *Node) await(ctx context.Context, op *service.Op) {
	s, _ := n.signals.Get().(*signal)
	if s == nil {
		woken := make(chan struct{}, 1)
		s = &signal{woken, func() { woken <- struct{}{} }}
	}
	if op.Await(s.wake) {
		select {
		case <-s.woken:
		case <-ctx.Done():
			node.Cancel(op, ctx.Err())
			return // The signal is not kept, since the op has woken it.
		}
	}
	n.signals.Put(s)
}
