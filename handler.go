package relays

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/relay-overlay/relays/internal/service"
)

// Handler handles a message. Its context ends when the node is closed, or as
// [Config.CallerContext] says. Pass that context to whatever the handler sends, since it keeps
// handlers from waiting for each other for ever: a send on a full window returns [ErrFull]
// instead of waiting, an Ask goes past full queues, and a call in a cycle returns [ErrDeadlock].
type Handler func(context.Context, Message) error

// Handle sets the handler for routed, broadcast and direct messages with an action,
// or removes it if handler is nil. Set handlers before [Node.Join].
//
// Up to [Config.Workers] run at once, but only one for each key, and one for the
// broadcasts of each action. Direct messages need no worker, and run one at a time for each sender.
func (n *Node) Handle(action string, handler Handler) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.handlers[action] = handler
	if handler != nil {
		n.meter.Declare(action)
	}
}

func (n *Node) handlerFor(action string) Handler {
	n.mu.RLock()
	defer n.mu.RUnlock()
	return n.handlers[action]
}

// runHandler fills in an empty outcome, unless the handler succeeds.
func (n *Node) runHandler(ctx *handlerContext, handler Handler, job *service.Job, o *service.Outcome) {
	if ctx.Context = n.ctx; handler == nil {
		o.NoHandler = true
		return
	}
	switch err := n.callHandler(ctx, handler, job); {
	case err == nil:
	case n.ctx.Err() != nil:
		*o = outcomeOf(err, nil)
	default:
		*o = outcomeOf(err, ctx.Err())
	}
}

func (n *Node) callHandler(ctx *handlerContext, handler Handler, job *service.Job) (err error) {
	defer catch(&err)
	m := Message{caller: job.Caller}
	if m.readFrom(&job.Message); m.Header != nil || job.Trace.SpanID != [8]byte{} {
		ctx.Context = n.propagator.extract(n.ctx, job.Trace, m.Header)
	}
	if n.cfg.CallerContext && job.Caller != nil {
		ctx.Context = followCaller(ctx.Context, job.Caller)
	}
	return handler(ctx, m)
}

// outcomeOf describes a handler's error. givenUp is the error of its context, if the caller has ended that.
func outcomeOf(err, givenUp error) (o service.Outcome) {
	o.Err, o.Text = err, fmt.Sprint(err) // Sprint survives an Error method that panics.
	defer func() { _ = recover() }()     // The error's other methods are the user's code too.
	_, o.Panicked = errors.AsType[*PanicError](err)
	o.Abandoned = givenUp != nil && errors.Is(err, givenUp)
	if code, _ := errors.AsType[Code](err); len(code) <= MaxCode {
		o.Code = string(code)
	} else {
		o.Text = fmt.Sprintf("a code of %d bytes was left out, since the limit is %d: %s", len(code), MaxCode, o.Text)
	}
	return o
}

// catch is deferred around the user's code.
func catch(err *error) {
	if r := recover(); r != nil {
		*err = &PanicError{Value: r, Stack: debug.Stack()}
	}
}
