package relays

import (
	"context"
	"time"

	"github.com/relay-overlay/relays/internal/service"
)

// deadlineRace is about how much sooner than its own deadline a handler may hear that its caller's has passed.
const deadlineRace = 50 * time.Millisecond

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

// followCaller returns a context that has the caller's deadline, and ends when its call does.
func followCaller(ctx context.Context, c *service.Caller) context.Context {
	deadline := c.Deadline()
	if deadline.IsZero() {
		ctx, cancel := context.WithCancel(ctx)
		c.OnEnd(cancel)
		return ctx
	}
	ctx, cancel := context.WithDeadline(ctx, deadline)
	c.OnEnd(func() {
		// A deadline that is near ends the context by itself, and with the right error.
		if time.Until(deadline) > deadlineRace {
			cancel()
		}
	})
	return ctx
}
