package fdp

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// contractPatiences is how many times its patience a leaver contracts, before it bridges as a tree.
// The longest rows of leavers take far less.
const contractPatiences = 1000

// contracts reports whether the leaver bridges in the [Compact] way.
func (p *Protocol) contracts(ctx process.Context) bool {
	return p.bridge == Compact && (ctx.Now()-p.leaver.since)/contractPatiences < p.patience
}

// contract is a step of a leaver that bridges in the [Compact] way.
//
// It waits until it has all the links that it will get. If one leads to a leaver,
// it hands the others to the leaver of the lowest rank, which is still waiting for
// this one. So the last of a group of neighbouring leavers has one link to each
// stayer beside the group, and it alone connects stayers.
//
// The waiting affects only degrees. Links point to lower ranks, so none keeps the highest
// leaver waiting. But another leaver's inner protocol may hold a relay to its home
// until that one stops, and so the waiting has a limit.
func (p *Protocol) contract(ctx process.Context) {
	v := p.leaver
	if len(v.candidates) < 2 {
		return
	}
	// Stayers have rank 0, and so come first.
	if i, _ := slices.BinarySearchFunc(v.candidates, &link{rank: 1}, byRankAndAge); i < len(v.candidates) {
		// The proof is renewed during the wait, since other leavers wait for this one.
		p.renewProof(ctx, p.links.made, v.candidates[i])
		if p.hasAllLinks(ctx) {
			p.handOver(ctx, v.candidates[i])
		}
		return
	}
	if !p.hasAllLinks(ctx) {
		return
	}
	if !v.leavesConnected {
		v.leavesConnected = true
		p.connectLeaves(ctx)
	}
	p.connectAsTree(ctx)
}

// hasAllLinks reports whether each link can be bridged, and no other is on its way.
func (p *Protocol) hasAllLinks(ctx process.Context) bool {
	return len(p.leaver.candidates) == len(p.links.all) && ctx.Incoming(ctx.Home()) == 0 && !ctx.Unread(process.Link)
}

// handOver connects all other candidates to heir.
func (p *Protocol) handOver(ctx process.Context, heir *link) {
	v := p.leaver
	for len(v.candidates) > 1 && heir.isCandidate {
		last := len(v.candidates) - 1
		if v.candidates[last] == heir {
			last--
		}
		if !p.connect(ctx, v.candidates[last], heir) {
			return
		}
	}
}

// connectLeaves connects the leaves of the candidates' tree as a cycle, so that the tree
// has no cut vertex. A random order shortens paths the most. A leaf then has three
// links, as the tree's other processes do.
func (p *Protocol) connectLeaves(ctx process.Context) {
	candidates := p.leaver.candidates
	leaves := slices.DeleteFunc(slices.Clone(candidates[len(candidates)/2:]), func(l *link) bool { return !p.canBridge(ctx, l) })
	ctx.Rand().Shuffle(len(leaves), func(i, j int) { leaves[i], leaves[j] = leaves[j], leaves[i] })
	if len(leaves) > 2 {
		leaves = append(leaves, leaves[0])
	}
	for i := 1; i < len(leaves); i++ {
		_ = ctx.Introduce(leaves[i-1].ref, leaves[i].ref) // Connectivity does not rest on it.
	}
}
