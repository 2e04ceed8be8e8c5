package relays

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/tracing"
)

// Handler handles a message. Its context ends when the node is closed. Pass that
// context to whatever the handler sends, since it keeps handlers from waiting for each
// other for ever: a send on a full window returns [ErrFull] instead of waiting, an Ask
// goes past full queues, and a call in a cycle returns [ErrDeadlock].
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

// startTurn runs a lane's turn on a goroutine, and then each turn that the node passes to it.
func (n *Node) startTurn(lane *service.Lane, handlerFor func(action string) Handler) {
	n.pool.Go(func() {
		for ; lane != nil; lane = n.core.EndTurn(lane) {
			jobs, _ := lane.Turn()
			contexts := make([]handlerContext, len(jobs)) // One allocation serves the whole turn.
			turn := n.meter.Turn()
			for i := range jobs {
				job, ctx := &jobs[i], &contexts[i]
				lane.Starting(i)
				if n.core.Begin(lane, job, &ctx.origin) {
					ctx.Context = tracing.NewContext(n.ctx, job.Trace)
					n.core.Conclude(job, &ctx.origin, runMeasured(ctx, &turn, handlerFor(job.Action), job))
				}
			}
		}
	})
}

func runHandler(ctx context.Context, handler Handler, job *service.Job) (o service.Outcome) {
	if o.NoHandler = handler == nil; o.NoHandler {
		return o
	}
	if o.Err = callHandler(ctx, handler, job); o.Err != nil {
		o.Text = fmt.Sprint(o.Err) // Sprint survives an Error method that panics.
		_, o.Panicked = errors.AsType[*PanicError](o.Err)
	}
	return o
}

func callHandler(ctx context.Context, handler Handler, job *service.Job) (err error) {
	defer catch(&err)
	m := messageOf(&job.Message)
	m.caller = job.Caller
	return handler(ctx, m)
}

// catch is deferred around the user's code.
func catch(err *error) {
	if r := recover(); r != nil {
		*err = &PanicError{Value: r, Stack: debug.Stack()}
	}
}

// originKey finds the origin in the context of code that a node has called.
type originKey struct{}

func originOf(ctx context.Context) *service.Origin {
	o, _ := ctx.Value(originKey{}).(*service.Origin)
	return o
}

// handlerContext is the context for one call of a handler.
type handlerContext struct {
	context.Context
	origin service.Origin
}

func (c *handlerContext) Value(key any) any {
	if key == (originKey{}) {
		return &c.origin
	}
	return c.Context.Value(key)
}
