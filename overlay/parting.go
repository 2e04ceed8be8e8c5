package overlay

import "github.com/relay-overlay/relays/process"

// parting is a Delegation or Reversal that the protocol has made, and the
// relays have yet to follow. Either is one Relay Reversal, which must wait
// until nobody sends through the link.
type parting struct {
	to   *Peer // nil for a Reversal
	turn uint64
	// listed says that it stands in to.awaiting.
	listed bool
}

// part hides p from the protocol at once, and lets its link go when it can.
func (a *adapter) part(ctx process.Context, p, to *Peer) {
	a.hide(p)
	p.parting = &parting{to: to, turn: a.turn}
	if to != nil {
		to.heirs++
	}
	a.proceed(ctx, p)
}

// proceed carries out p's parting if nothing stands in its way.
func (a *adapter) proceed(ctx process.Context, p *Peer) {
	if p.parting == nil || len(p.refs) != 1 {
		return
	}
	to, ref, onward := p.parting.to, p.refs[0], ctx.Home()
	if to != nil {
		if len(to.refs) == 0 {
			a.recall(ctx, p)
			return
		}
		// Handing p to a link that only claims to work would split the graph.
		if onward = to.refs[0]; !a.vouched(ctx, to, p.parting.turn) {
			if !p.parting.listed {
				p.parting.listed, to.awaiting = true, append(to.awaiting, p)
			}
			return
		}
	}
	if p.heirs > 0 || ctx.Incoming(ref) > 0 {
		return
	}
	if ctx.Reverse(ref, onward) != nil {
		a.recall(ctx, p)
		return
	}
	a.untrack(ctx, p, ref)
}

// vouched reports whether p's link has a proof that was asked for in the given
// turn or later, and else sees to it that one is on its way. An older proof
// would let a single fault swallow every link that is delegated to p after it.
func (a *adapter) vouched(ctx process.Context, p *Peer, turn uint64) bool {
	ok, pending := ctx.Vouched(p.refs[0])
	if !pending {
		if ok {
			p.proved = max(p.proved, p.asked)
		} else {
			p.proved = 0
		}
		p.asked = 0
	}
	if p.proved >= turn {
		return true
	}
	if p.asked == 0 {
		p.asked = a.turn
		ctx.Vouch(p.refs[0])
	}
	return false
}

// resume goes on with the partings that a change of p's links may have freed.
func (a *adapter) resume(ctx process.Context, p *Peer) {
	if _, pending := ctx.Vouched(p.refs[0]); !pending || p.asked == 0 {
		a.wake(ctx, p)
	}
	a.proceed(ctx, p)
}

func (a *adapter) wake(ctx process.Context, p *Peer) {
	awaiting := p.awaiting
	p.awaiting = nil
	for _, heir := range awaiting {
		if heir.parting != nil {
			heir.parting.listed = false
		}
		a.proceed(ctx, heir)
	}
}

// recall makes p a neighbour, and calls off its parting.
func (a *adapter) recall(ctx process.Context, p *Peer) {
	if p.at != hidden {
		return
	}
	p.at, a.view = len(a.view), append(a.view, p)
	a.steps.ask(ctx)
	a.endParting(ctx, p)
}

// abandon follows the loss of p's last link.
func (a *adapter) abandon(ctx process.Context, p *Peer) {
	a.wake(ctx, p)
	a.endParting(ctx, p)
}

func (a *adapter) endParting(ctx process.Context, p *Peer) {
	was := p.parting
	p.parting = nil
	if was != nil && was.to != nil {
		was.to.heirs--
		a.proceed(ctx, was.to)
	}
}
