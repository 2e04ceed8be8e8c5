package relays

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// grant is a relay of the service: a sink, or the way to one. The actor's lock
// guards it and its handles.
type grant struct {
	life *life
	ref  process.Ref
	sink *Sink // nil unless the relay is one
	// handles are the Refs that name it. A message from the node to itself adds
	// one, and pins the grant while it is on its way.
	handles []*handle
	pins    int
	room    beacon
	// last spares a sender that repeats an action the encoding.
	last    heading
	encoded string
}

// handle is what a [Ref] points to.
type handle struct {
	life  *life
	grant *grant // nil if it was dead from the start
	err   error
	done  chan struct{}
}

func (l *life) newHandle() *handle { return &handle{life: l, done: make(chan struct{})} }

func (l *life) deadHandle(err error) *handle {
	h := l.newHandle()
	h.die(err)
	return h
}

func (h *handle) die(err error) {
	if h.err == nil {
		h.err = err
		close(h.done)
	}
}

// adopt returns a handle for a relay that came in a message.
func (l *life) adopt(ctx process.Context, ref process.Ref, pinned bool) *handle {
	g := l.grants[ref]
	switch {
	case g != nil && pinned:
		g.pins--
	case g == nil && (ctx.Dead(ref) || ctx.IsSink(ref)):
		return l.deadHandle(ErrRevoked)
	case g == nil:
		g = &grant{life: l, ref: ref}
		l.grants[ref] = g
	}
	return g.attach(ctx, l.newHandle())
}

func (g *grant) attach(ctx process.Context, h *handle) *handle {
	h.grant, g.handles = g, append(g.handles, h)
	g.review(ctx)
	return h
}

func (h *handle) release(ctx process.Context) {
	g := h.grant
	if h.err != nil || g.sink != nil && g.handles[0] == h {
		return
	}
	h.die(ErrReleased)
	g.handles = slices.DeleteFunc(g.handles, func(other *handle) bool { return other == h })
	g.review(ctx)
}

func (g *grant) die(err error) {
	for _, h := range g.handles {
		h.die(err)
	}
	g.handles = nil
	g.room.wake()
}

// review follows each change of the relay. One that is of no more use is deleted
// only when nobody sends through it, and the layer still delivers its Buf.
func (g *grant) review(ctx process.Context) {
	g.room.wake()
	if ctx.Draining(g.ref) && !ctx.Dead(g.ref) {
		g.die(ErrDraining)
	}
	if len(g.handles)+g.pins == 0 && ctx.Incoming(g.ref) == 0 {
		ctx.Delete(g.ref)
	}
	if !ctx.Dead(g.ref) {
		return
	}
	g.die(ErrRevoked)
	// A dead sink still hands over what it has accepted.
	if g.sink == nil || !g.life.layer.Buffered(g.ref) {
		delete(g.life.grants, g.ref)
	}
}

// usable returns the grant behind r, or why this life cannot use it. The event
// that kills a handle may still be waiting, so it asks the layer too.
func (l *life) usable(ctx process.Context, r Ref) (*grant, error) {
	switch h := r.h; {
	case h == nil:
		return nil, ErrReleased
	case h.life != l && h.life != nil && h.life.node != l.node:
		return nil, ErrForeign
	case h.life != l && h.life != nil:
		return nil, ErrExpelled
	case h.err == nil && (ctx.Dead(h.grant.ref) || ctx.Draining(h.grant.ref)):
		h.grant.review(ctx)
	}
	return r.h.grant, r.h.err
}

// passable returns the relays behind the Refs of a message.
func (l *life) passable(ctx process.Context, refs []Ref) (relays []process.Ref, err error) {
	if len(refs) > 0 && l.node.leaving() {
		return nil, ErrLeaving // the new holder would have to let go at once
	}
	for _, r := range refs {
		g, err := l.usable(ctx, r)
		if err != nil {
			return nil, err
		}
		if hops := l.layer.Level(g.ref) + 1; hops > MaxChain {
			return nil, overLimit("hops in a Ref's chain", hops, MaxChain)
		}
		relays = append(relays, g.ref)
	}
	return relays, nil
}

// post sends a message whose first Refs are those of refs.
func (l *life) post(ctx process.Context, via process.Ref, m process.Message, refs []Ref) error {
	err := ctx.Send(via, m)
	if err == nil && len(refs) > 0 && ctx.IsSink(via) {
		for _, r := range refs {
			r.h.grant.pins++
		}
	}
	return err
}

func (g *grant) encode(h heading) string {
	if h != g.last {
		g.last, g.encoded = h, h.encode()
	}
	return g.encoded
}
