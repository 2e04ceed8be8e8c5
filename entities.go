package relays

import (
	"context"
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/hosting"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
)

// entityLeases is the default deadline of a call to an entity. It outlasts the takeover after a crash.
const entityLeases = 3

type entityAccess = hosting.Access[Message, MemberInfo]

// entityHost is a node as package entity sees it.
type entityHost struct{ n *Node }

func (h entityHost) Register(r shard.Registration, handler hosting.Handler[Message]) error {
	n := h.n
	// A request may come as soon as the core has the kind, and then waits for this lock.
	n.mu.Lock()
	defer n.mu.Unlock()
	err := n.core.Register(r)
	if err == nil {
		n.kinds[r.Name] = handler
	}
	return err
}

func (h entityHost) Send(ctx context.Context, sort service.Kind, kind, key string, m *Message) (reply Message, err error) {
	n, r := h.n, service.Request{Kind: sort}
	if sort == service.Ask {
		defer n.meter.CallOf(ctx, kind, m.Action).End(&err)
	}
	if err := n.prepare(ctx, &r, m); err != nil {
		return Message{}, err
	}
	r.Entity, r.Key = kind, key
	if err := ctx.Err(); err != nil {
		return Message{}, fmt.Errorf("%w: %w", shard.ErrUnavailable, err)
	}
	if _, set := ctx.Deadline(); set {
		op, err := n.core.Route(&r)
		return awaitOp(ctx, op, err)
	}
	// A timer costs half as much as a context.
	timeout := entityLeases * n.cfg.Lease
	r.Deadline = time.Now().Add(timeout)
	op, err := n.core.Route(&r)
	if op != nil {
		defer time.AfterFunc(timeout, func() {
			node.Cancel(op, fmt.Errorf("%w: a call without a deadline of its own has %v", context.DeadlineExceeded, timeout))
		}).Stop()
	}
	return awaitOp(ctx, op, err)
}

func (h entityHost) Shards() *shard.Machine { return h.n.core.Shards() }

func (h entityHost) Member(rid wire.RID) (MemberInfo, bool) {
	v := h.n.core.View()
	if r := v.Find(rid); r != nil {
		return memberOf(view.ChangeOf(r), v), true
	}
	return MemberInfo{}, false
}

func (h entityHost) Context() context.Context { return h.n.hookContext() }
func (h entityHost) Lease() time.Duration     { return h.n.cfg.Lease }
func (h entityHost) Report(e shard.Event)     { h.n.events.emit(entityEventOf(e)) }

// runEntity is runHandler for the job of an entity, and measures it. With a store, it returns once that has the new state.
func (n *Node) runEntity(ctx *handlerContext, lane *service.Lane, job *service.Job, o *service.Outcome) {
	n.mu.RLock()
	handler := n.kinds[job.ForEntity.Kind]
	n.mu.RUnlock()
	turn := n.meter.Turn()
	turn.Begin()
	n.runHandler(ctx, func(ctx context.Context, m Message) error { return handler(ctx, &job.ForEntity.Turn, m) }, job, o)
	if job.ForEntity.Stored() {
		written := make(chan error, 1)
		var over bool
		if over, o.Unserved = n.core.Commit(lane, job, &ctx.origin, func(err error) { written <- err }); !over {
			o.Unserved = <-written
		}
	} else {
		_, _ = n.core.Commit(lane, job, &ctx.origin, nil) // Without a store, that is over at once and cannot fail.
	}
	turn.End(ctx, measureOf(job, o))
}
