package fdp

import (
	"math"

	"github.com/relay-overlay/relays/process"
)

// This file decides which priority each sink shows. Only the home shows the rank: a
// random number on two sinks would tell their holders that they have one owner.

// aboveAllRanks makes each link to a sink be reversed. It is the same for all leavers.
// One that happens to draw it as its rank draws again, as for any rank that a neighbour shows.
const aboveAllRanks = math.MaxUint64

// quietPatiences is how many times its patience a leaver gives the holders of its
// inner protocol's sinks to let go, before those sinks show that it leaves.
const quietPatiences = 4

// priority is what the home shows: the rank, or 0 while the process stays.
func (p *Protocol) priority() uint64 {
	if p.leaver == nil {
		return 0
	}
	return p.leaver.rank
}

// ownSinkPriority is what the sinks of the inner protocol show. Their holders usually
// let go by themselves, and see nothing. But a corruption, Adopt or Introduce can make
// a link of any relay, and its holder keeps that until it sees a higher rank.
func (p *Protocol) ownSinkPriority(ctx process.Context) uint64 {
	if p.leaver == nil || (ctx.Now()-p.leaver.since)/quietPatiences < p.patience {
		return 0
	}
	return aboveAllRanks
}

// formerHomePriority is what a sink shows that a fault has replaced as the home.
func (p *Protocol) formerHomePriority() uint64 {
	if p.leaver == nil {
		return 0
	}
	return aboveAllRanks
}

// home returns the home with the right label, which references to it carry along.
func (p *Protocol) home(ctx process.Context) process.Ref {
	home := ctx.Home()
	showPriority(ctx, home, p.priority())
	return home
}

func showPriority(ctx process.Context, sink process.Ref, priority uint64) {
	if label := ctx.Label(sink); label.Priority != priority {
		label.Priority = priority
		_ = ctx.SetLabel(sink, label) // fails only after stop
	}
}
