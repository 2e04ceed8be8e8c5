package fdp

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/process"
)

// Scramble implements [process.Scrambler]. It forgets links and invents others,
// and makes a stayer believe that it leaves, or a leaver that it stays.
func (p *Protocol) Scramble(ctx process.Context) {
	rng := ctx.Rand()
	for _, l := range slices.Clone(p.links.all) {
		switch rng.IntN(4) {
		case 0:
			p.forget(l)
		case 1:
			l.vouchAsked = false
		default:
		}
	}
	if home := ctx.Home(); rng.IntN(4) == 0 && p.links.byRef.Get(home) == nil {
		p.links.add(home)
	}
	if rng.IntN(2) == 0 {
		for _, l := range p.links.all {
			l.isCandidate, l.pending = false, false
		}
		p.leaver = nil
		if rng.IntN(3) > 0 {
			p.leaver = &leaver{
				rank:     rng.Uint64() >> rng.IntN(65),
				since:    time.Duration(rng.Uint64()), //nolint:gosec // any value will do
				pending:  rng.IntN(5) - 2,
				bridging: rng.IntN(2) == 0,
			}
			p.leaver.leavesConnected = p.leaver.rank%2 == 0
		}
	}
	if s, ok := p.inner.(process.Scrambler); ok {
		s.Scramble(p.wrap(ctx))
	}
}
