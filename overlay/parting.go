package overlay

import "github.com/relay-overlay/relays/process"

// parting is a Delegation or Reversal that the protocol has made, and the
// relays have yet to follow. Either is one Relay Reversal, which must wait
// until nobody sends through the link.
type parting struct {
	to *Peer // nil for a Reversal
}

// part hides p from the protocol at once, and lets its link go when it can.
func (a *adapter) part(ctx process.Context, p, to *Peer) {
	a.hide(p)
	p.parting = &parting{to}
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
		if onward = to.refs[0]; !vouched(ctx, to) {
			to.awaiting = append(to.awaiting, p)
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

func vouched(ctx process.Context, p *Peer) bool {
	ok, pending := ctx.Vouched(p.refs[0])
	if !p.asked || !ok && !pending {
		p.asked = true
		ctx.Vouch(p.refs[0])
		return false
	}
	return ok
}

// resume goes on with the partings that a change of p's links may have freed.
func (a *adapter) resume(ctx process.Context, p *Peer) {
	if len(p.awaiting) > 0 && vouched(ctx, p) {
		a.wake(ctx, p)
	}
	a.proceed(ctx, p)
}

func (a *adapter) wake(ctx process.Context, p *Peer) {
	awaiting := p.awaiting
	p.awaiting = nil
	for _, heir := range awaiting {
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
