package fdp

import (
	"time"

	"github.com/relay-overlay/relays/process"
)

// Links returns the links that the inner protocol may use, in an order that
// depends only on the run. See [Protocol.IsLink].
func (p *Protocol) Links(ctx process.Context) []process.Ref {
	refs := make([]process.Ref, 0, len(p.links.all))
	for _, l := range p.links.all {
		if p.usable(ctx, l.ref) {
			refs = append(refs, l.ref)
		}
	}
	return refs
}

// IsLink reports whether ref is a live, direct link to another process that
// has no higher rank. For a stayer, that is a link to a process that is not known to
// leave. Two may have the same target, until neither has an incoming connection.
//
// The inner protocol may send over such a link and, while the process stays,
// apply the relay rules to it.
func (p *Protocol) IsLink(ctx process.Context, ref process.Ref) bool {
	ref = ctx.Canonical(ref)
	return p.links.byRef.Get(ref) != nil && p.usable(ctx, ref)
}

func (p *Protocol) usable(ctx process.Context, ref process.Ref) bool {
	return !ctx.Dead(ref) && ctx.Direct(ref) && !ctx.IsSink(ref) && !ctx.Loops(ref) &&
		ctx.Label(ref).Priority <= p.priority()
}

// Alone reports whether the process has no link of any kind, and none leads to its home.
// A link counts from its arrival: after a reversal, only the unread message connects the two processes.
func (p *Protocol) Alone(ctx process.Context) bool {
	return len(p.links.all) == 0 && ctx.Incoming(ctx.Home()) == 0 && !ctx.Unread(process.Link)
}

// Adopt turns a relay of the inner protocol into a link.
func (p *Protocol) Adopt(ctx process.Context, ref process.Ref) { p.addLink(p.unwrap(ctx), ref) }

// Act runs f as an action of the inner protocol. It is for code that enters the
// process from outside, with the runtime's own Context.
func (p *Protocol) Act(ctx process.Context, f func(process.Context)) {
	ctx = p.unwrap(ctx)
	f(p.wrap(ctx))
	p.depart(ctx)
}

// markOwn records that ref belongs to the inner protocol, and so is not a link.
func (p *Protocol) markOwn(ref process.Ref) {
	if p.own == nil {
		p.own = map[process.Ref]struct{}{}
	}
	p.own[ref] = struct{}{}
}

func (p *Protocol) innerWaitsFor(ctx process.Context) string {
	if w, ok := p.inner.(process.Waiter); ok {
		return w.WaitsFor(p.wrap(ctx))
	}
	return ""
}

// innerContext is the Context of the inner protocol.
type innerContext struct {
	process.Context
	p *Protocol
}

func (p *Protocol) wrap(ctx process.Context) process.Context {
	p.ctx.Context = ctx
	return &p.ctx
}

// unwrap returns the runtime's Context, however often ctx has been wrapped.
func (p *Protocol) unwrap(ctx process.Context) process.Context {
	if p.ctx.Context != nil {
		return p.ctx.Context
	}
	return ctx
}

func (c *innerContext) NewRelay() process.Ref {
	ref := c.Context.NewRelay()
	c.p.markOwn(ref)
	return ref
}

func (c *innerContext) Home() process.Ref { return c.p.home(c.Context) }

// SetLabel sets the label's data. The priority belongs to the departure protocol.
func (c *innerContext) SetLabel(sink process.Ref, label process.Label) error {
	if c.Canonical(sink) == c.Context.Home() {
		label.Priority = c.p.priority()
	} else {
		label.Priority = c.p.ownSinkPriority(c.Context)
	}
	return c.Context.SetLabel(sink, label)
}

func (c *innerContext) After(d time.Duration, f func(process.Context)) {
	c.Context.After(d, func(ctx process.Context) { c.p.Act(ctx, f) })
}
