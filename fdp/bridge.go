package fdp

import "github.com/relay-overlay/relays/process"

// A leaver bridges by giving up a link, the child, for a connection through another, the parent.
//
// A proof tells of the past, so a fault can break the parent after it. The child is then lost. No
// protocol can help that if it had the child before the fault. But links keep coming to a leaver,
// and one old proof must not cost them all. So the parent's proof has to be asked for after the
// child has arrived. A link that others were fused with or connected to counts as the newest of them.

// connectAsTree connects the candidates' processes to each other as a binary tree, from the
// leaves up. None of those that it has at the start gains more than three links.
func (p *Protocol) connectAsTree(ctx process.Context) {
	v := p.leaver
	for len(v.candidates) > 1 {
		last := len(v.candidates) - 1
		child, parent := v.candidates[last], v.candidates[(last-1)/2]
		if p.renewProof(ctx, child.newest, parent) {
			// All at once, or each level of the tree would take a round trip more.
			for i := last; i > 0; i-- {
				below, above := v.candidates[i], v.candidates[(i-1)/2]
				above.newest = max(above.newest, below.newest)
				p.renewProof(ctx, below.newest, above)
			}
		}
		if !p.connect(ctx, child, parent) {
			return
		}
	}
}

// renewProof asks for another proof of a candidate, if its last is older than the link of the given
// age, and reports whether it did.
func (p *Protocol) renewProof(ctx process.Context, age uint64, l *link) bool {
	if vouched, _ := ctx.Vouched(l.ref); !vouched || l.askedAfter >= age {
		return false
	}
	l.renewing, l.askedAfter = true, p.links.made
	ctx.Vouch(l.ref)
	return true
}

// connect gives up the link child, and hands its process a reference to that of parent.
// It reports whether there is a candidate less, or else the leaver has to wait.
func (p *Protocol) connect(ctx process.Context, child, parent *link) bool {
	switch proved, _ := ctx.Vouched(parent.ref); {
	// A candidate may have become unfit, while its Changed event is still in the queue.
	case !p.canBridge(ctx, child):
		p.leaver.withdraw(child)
	case !p.canBridge(ctx, parent):
		p.leaver.withdraw(parent)
	case !proved || parent.askedAfter < child.newest || ctx.Incoming(child.ref) > 0:
		return false
	case ctx.Reverse(child.ref, parent.ref) == nil:
		parent.newest = max(parent.newest, child.newest)
		p.forget(child)
	default:
		return false
	}
	return true
}
