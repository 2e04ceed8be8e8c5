package fdp

import (
	"time"

	"github.com/relay-overlay/relays/process"
)

// Bridge is a way for a leaving process to connect its neighbours to each other, so that
// the graph stays connected without it. Processes that use different ways can be mixed safely.
type Bridge uint8

// The ways to bridge.
const (
	// Tree has each leaver connect its own neighbours. It is the faster way, and
	// keeps the graph's cycles, so degrees grow when many neighbours leave together.
	Tree Bridge = iota
	// Compact has neighbouring leavers gather their links at one of them, which
	// connects the stayers. A stayer then has at most three links for each that it
	// had. That holds for each wave of leavers that start together, so under steady
	// churn Tree keeps degrees smaller.
	Compact
)

// Config describes the departure protocol of one process.
type Config struct {
	// Patience is how long a leaver waits for its incoming links to be reversed
	// before it starts to connect its neighbours to each other. It never affects safety.
	// About ten message delays is best. The default is 50 ms.
	Patience time.Duration
	// Inner makes the protocol to wrap, if any. That gets every event but link
	// messages; it learns of a new link through Changed. Relays that it makes,
	// or gets in other messages, are its own. Once told to leave, it must stop
	// passing on references and get rid of connections to its own relays. If it
	// is a [process.Waiter], the process also stays while it waits for something.
	Inner func(*Protocol) process.Protocol
	// Bridge is how the process connects its neighbours when it leaves. The default is [Tree].
	Bridge Bridge
}

// Protocol is the departure protocol of one process. Its methods may be called
// only within an action of that process, or while a simulation is at rest.
type Protocol struct {
	patience time.Duration
	bridge   Bridge
	links    table
	leaver   *leaver // nil while the process stays

	inner process.Protocol
	ctx   innerContext
	// own holds the inner protocol's relays. All others are links or homes.
	own map[process.Ref]struct{}
}

// New returns the protocol for one process.
func New(cfg Config) *Protocol {
	p := &Protocol{patience: cfg.Patience, bridge: cfg.Bridge}
	if p.patience <= 0 {
		p.patience = 50 * time.Millisecond
	}
	p.ctx.p = p
	if cfg.Inner != nil {
		p.inner = cfg.Inner(p)
	}
	return p
}

// Inner returns what [Config.Inner] made, or nil. A simulation's checks reach
// the wrapped protocol's variables through it. In a protocol from package
// overlay, it is that package's own adapter, not the Classical or the Service.
func (p *Protocol) Inner() process.Protocol { return p.inner }

// Start implements [process.Protocol].
func (p *Protocol) Start(ctx process.Context) {
	if p.inner != nil {
		p.inner.Start(p.wrap(ctx))
	}
}

// Message implements [process.Protocol].
func (p *Protocol) Message(ctx process.Context, m process.Message) {
	if m.Action == process.Link || p.inner == nil {
		for _, ref := range m.Refs {
			p.adopt(ctx, ref)
		}
	} else {
		for _, ref := range m.Refs {
			// The message's new relays belong to the inner protocol. A sink among the
			// Refs existed before, and may be an earlier home, so it is left out.
			if ref = ctx.Canonical(ref); !ctx.Dead(ref) && p.links.byRef.Get(ref) == nil && !ctx.IsSink(ref) {
				p.markOwn(ref)
			}
		}
		p.inner.Message(p.wrap(ctx), m)
	}
	p.depart(ctx)
}

// Changed implements [process.Protocol].
func (p *Protocol) Changed(ctx process.Context, ref process.Ref) {
	if l := p.links.byRef.Get(ref); l != nil {
		p.examine(ctx, l)
	} else if _, own := p.own[ref]; own && (ctx.Dead(ref) || ctx.Canonical(ref) != ref) {
		delete(p.own, ref)
	}
	if p.inner != nil {
		p.inner.Changed(p.wrap(ctx), ref)
	}
	p.depart(ctx)
}

// Dropped implements [process.Protocol].
func (p *Protocol) Dropped(ctx process.Context, m process.Message) {
	if p.inner != nil && m.Action != process.Link {
		p.inner.Dropped(p.wrap(ctx), m)
	}
	p.depart(ctx)
}

// Timeout implements [process.Protocol].
func (p *Protocol) Timeout(ctx process.Context) {
	p.reconcile(ctx)
	if p.inner != nil {
		p.inner.Timeout(p.wrap(ctx))
	}
	p.depart(ctx)
}

// Leave implements [process.Protocol].
func (p *Protocol) Leave(ctx process.Context) {
	p.leaver = &leaver{since: ctx.Now()}
	p.leaver.drawRank(ctx)
	for _, l := range p.links.all {
		l.vouchAsked = false
	}
	// First, so that it can still send over links that are about to be reversed.
	if p.inner != nil {
		p.inner.Leave(p.wrap(ctx))
	}
	p.reconcile(ctx)
	ctx.After(p.patience, p.depart)
	p.depart(ctx)
}
