package overlay

import "github.com/relay-overlay/relays/process"

// handover is a Delegation or Reversal that the protocol has made, but that has not
// yet been carried out on the relays. Either takes one Relay Reversal, which must wait
// until nobody sends through the link.
type handover struct {
	// to is the peer that gets the link, or nil for a Reversal.
	to *Peer
	// turn is the call of the protocol in which the handover was made.
	turn uint64
	// listed says that the peer being given up is in to.vouchWaiters.
	listed bool
}

// startHandover hides p from the protocol at once, and gives its link up as soon as
// that is safe.
func (a *adapter) startHandover(ctx process.Context, p, to *Peer) {
	a.hide(p)
	p.handover = &handover{to: to, turn: a.turn}
	if to != nil {
		to.pendingDelegations++
	}
	a.tryHandover(ctx, p)
}

// tryHandover carries out p's handover if nothing stands in its way.
func (a *adapter) tryHandover(ctx process.Context, p *Peer) {
	if p.handover == nil || len(p.refs) != 1 {
		return
	}
	to, ref, onward := p.handover.to, p.refs[0], ctx.Home()
	if to != nil {
		if len(to.refs) == 0 {
			a.unhide(ctx, p)
			return
		}
		// The receiver's link must be proved to work first. Handing p over to a broken
		// link would split the graph.
		if onward = to.refs[0]; !a.vouched(ctx, to, p.handover.turn) {
			if !p.handover.listed {
				p.handover.listed, to.vouchWaiters = true, append(to.vouchWaiters, p)
			}
			return
		}
	}
	if p.pendingDelegations > 0 || ctx.Incoming(ref) > 0 {
		return
	}
	if ctx.Reverse(ref, onward) != nil {
		a.unhide(ctx, p)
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

// resumeHandovers retries the handovers that a change of p's links may have unblocked.
func (a *adapter) resumeHandovers(ctx process.Context, p *Peer) {
	if _, pending := ctx.Vouched(p.refs[0]); !pending || p.asked == 0 {
		a.retryWaiters(ctx, p)
	}
	a.tryHandover(ctx, p)
}

// retryWaiters retries the delegations that waited for p's link to be vouched for.
func (a *adapter) retryWaiters(ctx process.Context, p *Peer) {
	vouchWaiters := p.vouchWaiters
	p.vouchWaiters = nil
	for _, waiter := range vouchWaiters {
		if waiter.handover != nil {
			waiter.handover.listed = false
		}
		a.tryHandover(ctx, waiter)
	}
}

// unhide shows p to the protocol as a neighbour, and cancels its handover if it has
// one.
func (a *adapter) unhide(ctx process.Context, p *Peer) {
	if p.at != hidden {
		return
	}
	p.at, a.view = len(a.view), append(a.view, p)
	a.steps.schedule(ctx)
	a.endHandover(ctx, p)
}

// onLastLinkLost cancels the delegations that waited for p, and ends p's own handover.
func (a *adapter) onLastLinkLost(ctx process.Context, p *Peer) {
	a.retryWaiters(ctx, p)
	a.endHandover(ctx, p)
}

// endHandover forgets p's handover, which may unblock that of its receiver.
func (a *adapter) endHandover(ctx process.Context, p *Peer) {
	was := p.handover
	p.handover = nil
	if was != nil && was.to != nil {
		was.to.pendingDelegations--
		a.tryHandover(ctx, was.to)
	}
}
