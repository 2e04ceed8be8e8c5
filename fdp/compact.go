package fdp

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// contract is a step of a leaver that bridges in the [Compact] way.
//
// It waits until it has all the links that it will get. If one leads to a leaver,
// it hands the others to the leaver of the lowest rank, which is still waiting for
// this one. So the last of a group of neighbouring leavers has one link to each
// stayer beside the group, and it alone connects stayers.
//
// The waiting affects only degrees. It ends, since links point to lower ranks, and
// so nothing keeps the highest leaver waiting.
func (p *Protocol) contract(ctx process.Context) {
	v := p.leaver
	if len(v.candidates) < 2 || !p.hasAllLinks(ctx) {
		return
	}
	// Stayers have rank 0, and so come first.
	if heir, _ := slices.BinarySearchFunc(v.candidates, &link{rank: 1}, byRankAndAge); heir < len(v.candidates) {
		p.handOver(ctx, v.candidates[heir])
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
