package node

import (
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/process"
)

// Route submits a request for the overlay or for a member. It returns an op unless that is over at once.
func (n *Node) Route(r *service.Request) (op *service.Op, err error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	for in := n.Current(); ; {
		stopped := in.act(func(ctx process.Context) { op, err = in.service.Submit(ctx, r) })
		if stopped == nil {
			return op, err
		}
		// A renewal holds the node's lock until the next incarnation has begun.
		last := in
		if n.do(func() { in = n.Current() }); in == last {
			if stage := n.Stage(); stage >= membership.Closing || stage >= membership.Leaving && r.Origin == nil {
				stopped = stage.Err()
			}
			return nil, stopped
		}
	}
}

// Send submits a Send or Call on the node that its Ref belongs to, like [Node.Route].
func Send(r *service.Request) (*service.Op, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	if r.Via.Service() == nil {
		return nil, r.Via.Err()
	}
	if r.Kind == service.Send {
		if joined, err := incarnationOf(r.Via.Service()).append(r); joined || err != nil {
			return nil, err
		}
	}
	return submit(r.Via.Service(), r)
}

// append is [service.Service.Append].
func (in *Incarnation) append(r *service.Request) (joined bool, err error) {
	defer in.crashOnPanic(&err)
	in.locked(func() { joined = in.service.Append(r) })
	return joined, nil
}

// Reply submits a reply on the node that its caller has reached, like [Node.Route].
func Reply(r *service.Request) (*service.Op, error) {
	if err := r.Check(); err != nil {
		return nil, err
	}
	if r.Caller == nil {
		return nil, service.ErrNoCaller
	}
	return submit(r.Caller.Service(), r)
}

func submit(s *service.Service, r *service.Request) (op *service.Op, err error) {
	if stopped := incarnationOf(s).act(func(ctx process.Context) { op, err = s.Submit(ctx, r) }); stopped != nil {
		return nil, stopped
	}
	return op, err
}

// Cancel ends an op with the given cause, unless it is done. It is done afterwards.
func Cancel(op *service.Op, cause error) {
	n := incarnationOf(op.First).node
	// Under the node's lock, an op that is not done belongs to the current incarnation.
	n.do(func() {
		in := n.Current()
		if in.act(func(ctx process.Context) { in.service.Cancel(ctx, op, cause) }) != nil {
			in.locked(func() { in.service.CancelStopped(op, cause) })
		}
	})
}

// Release gives a Ref up.
func Release(h *service.Handle) { actOn(h, h.Release) }

// CutOff revokes the Refs that were passed on from a Ref.
func CutOff(h *service.Handle) { actOn(h, func(process.Context) { h.CutOff() }) }

func actOn(h *service.Handle, f func(process.Context)) {
	if s := h.Service(); s != nil {
		_ = incarnationOf(s).act(f) // A process that has stopped holds nothing.
	}
}

// SinkRef returns the Ref of a sink in the current incarnation.
func (n *Node) SinkRef(sink *service.Sink) (h *service.Handle) {
	n.do(func() { h = n.sinkRef(sink) })
	return h
}

func (n *Node) sinkRef(sink *service.Sink) *service.Handle {
	in := n.Current()
	h := sink.Handle(in.service)
	if h == nil {
		if stopped := in.act(func(ctx process.Context) { h = sink.Open(ctx, in.service) }); stopped != nil {
			h = service.DeadHandle(stopped)
		}
	}
	return h
}

// EndSink revokes a sink if cause is [service.ErrRevoked], and drains it for [service.ErrDraining].
func (n *Node) EndSink(sink *service.Sink, cause error) {
	n.do(func() {
		if h := sink.End(cause); h != nil {
			actOn(h, h.EndSink)
		}
	})
}
