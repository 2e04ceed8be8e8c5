package service

import (
	"container/list"
	"slices"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/process"
)

// grant is a relay of the service: a sink, or the way to one.
type grant struct {
	service *Service
	ref     process.Ref
	sink    *Sink // nil unless the relay is one
	// handles are the Refs that name it. A message from the node to itself adds one.
	handles []*Handle
	// pins keep the relay without a handle, for such a message on its way or a nested Call.
	pins int
	// err is why it takes no more messages.
	err     error
	senders list.List // of *Op: those that wait for room
	actions actionCache
	// running counts the handlers of a concurrent sink.
	running int
}

// Handle is what a Ref of package relays points to.
type Handle struct {
	service *Service // nil if it belongs to no node
	grant   *grant   // nil if it was dead from the start
	err     error
	done    chan struct{}
}

// DeadHandle returns a handle of no node.
func DeadHandle(err error) *Handle {
	h := &Handle{done: make(chan struct{})}
	h.die(err)
	return h
}

// Service returns the service that the handle belongs to, or nil. It needs no lock.
func (h *Handle) Service() *Service {
	if h == nil {
		return nil
	}
	return h.service
}

// Done is closed when the handle takes no more messages. It needs no lock.
func (h *Handle) Done() <-chan struct{} { return h.done }

// Err returns nil until Done is closed, and then why. It needs no lock.
func (h *Handle) Err() error {
	if h == nil {
		return ErrReleased
	}
	select {
	case <-h.done:
		return h.err
	default:
		return nil
	}
}

func (h *Handle) die(err error) {
	if h.err == nil {
		h.err = err
		close(h.done)
	}
}

func (s *Service) deadHandle(err error) *Handle {
	h := DeadHandle(err)
	h.service = s
	return h
}

func (s *Service) newGrant(ref process.Ref, sink *Sink) *grant {
	g := &grant{service: s, ref: ref, sink: sink}
	s.grants[ref] = g
	return g
}

func (g *grant) newHandle(ctx process.Context) *Handle {
	h := &Handle{service: g.service, grant: g, done: make(chan struct{})}
	g.handles = append(g.handles, h)
	g.review(ctx)
	return h
}

// adopt returns a handle for a relay that came in a message. pinned says that the
// sender, if it is this node, has kept the relay alive for the receiver.
func (s *Service) adopt(ctx process.Context, ref process.Ref, pinned bool) *Handle {
	g := s.grants[ref]
	switch {
	case g != nil && pinned:
		g.pins--
	case g == nil && (ctx.Dead(ref) || ctx.IsSink(ref)):
		return s.deadHandle(ErrRevoked)
	case g == nil:
		g = s.newGrant(ref, nil)
	}
	return g.newHandle(ctx)
}

func (s *Service) adoptAll(ctx process.Context, refs []process.Ref, pinned bool) (handles []*Handle) {
	for _, ref := range refs {
		handles = append(handles, s.adopt(ctx, ref, pinned))
	}
	return handles
}

func (s *Service) discard(ctx process.Context, handles []*Handle) {
	for _, h := range handles {
		h.Release(ctx)
	}
}

// Release gives the handle up, unless it is the one that a sink's owner keeps.
func (h *Handle) Release(ctx process.Context) {
	g := h.grant
	if h.err != nil || g.sink != nil && g.handles[0] == h {
		return
	}
	h.die(ErrReleased)
	g.handles = slices.DeleteFunc(g.handles, func(other *Handle) bool { return other == h })
	for op := range opsIn(&g.senders) {
		if op.Via == h {
			g.service.finish(ctx, op, ErrReleased)
		}
	}
	g.review(ctx)
}

// CutOff revokes the Refs that were passed on from the handle.
func (h *Handle) CutOff() {
	if h.grant != nil {
		h.service.layer.CutOff(h.grant.ref)
	}
}

func (g *grant) die(err error) {
	if g.err == nil {
		g.err = err
	}
	for _, h := range g.handles {
		h.die(g.err)
	}
	g.handles = nil
}

// review follows each change of the relay. One that is of no more use is deleted
// only when nobody sends through it, and the layer still delivers its Buf.
func (g *grant) review(ctx process.Context) {
	s := g.service
	switch {
	case g.err != nil || ctx.Dead(g.ref):
		g.die(ErrRevoked)
	case ctx.Draining(g.ref):
		g.die(ErrDraining)
	}
	// Finishing an op may lead back here, so the queue is read anew each time.
	for g.err != nil && g.senders.Len() > 0 {
		s.finish(ctx, firstOp(&g.senders), g.err)
	}
	if len(g.handles)+g.pins == 0 && ctx.Incoming(g.ref) == 0 {
		ctx.Delete(g.ref)
	}
	// A dead sink still hands over what it has accepted.
	if ctx.Dead(g.ref) && (g.sink == nil || !s.layer.Buffered(g.ref)) {
		delete(s.grants, g.ref)
	}
}

// usable returns the grant behind h, or why this incarnation cannot use it. The event
// that kills a handle may still be waiting, so it asks the layer too.
func (s *Service) usable(ctx process.Context, h *Handle) (*grant, error) {
	switch {
	case h == nil:
		return nil, ErrReleased
	case h.service == nil:
	case h.service.cfg.Executor != s.cfg.Executor:
		return nil, ErrForeign
	case h.service != s:
		return nil, membership.ErrExpelled
	case h.err == nil && (ctx.Dead(h.grant.ref) || ctx.Draining(h.grant.ref)):
		h.grant.review(ctx)
	}
	return h.grant, h.err
}

// passable returns the relays behind the Refs of a message.
func (s *Service) passable(ctx process.Context, handles []*Handle) (refs []process.Ref, err error) {
	if len(handles) > 0 && s.leaving() {
		return nil, membership.ErrLeaving // The new holder would have to let go at once.
	}
	for _, h := range handles {
		g, err := s.usable(ctx, h)
		if err != nil {
			return nil, err
		}
		if hops := s.layer.Level(g.ref) + 1; hops > MaxChain {
			return nil, overLimit("hops in a Ref's chain", hops, MaxChain)
		}
		refs = append(refs, g.ref)
	}
	return refs, nil
}

// post sends a message whose first Refs are those of handles.
func (s *Service) post(ctx process.Context, via process.Ref, m process.Message, handles []*Handle) error {
	err := ctx.Send(via, m)
	if err == nil && len(handles) > 0 && ctx.IsSink(via) {
		for _, h := range handles {
			h.grant.pins++
		}
	}
	return err
}
