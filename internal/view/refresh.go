package view

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
)

// maxRefresh bounds the wait of a refresh, together with a tenth of a lease.
const maxRefresh = 500 * time.Millisecond

// refresh is a call of [Gossip.Refresh] that waits for an echo.
type refresh struct {
	serial uint64
	done   func()
}

// Refresh calls done once some link or neighbour has answered. Notes keep their order, so
// the view then has all that this one knew at the time of the call. If nobody answers
// soon, done is called all the same.
func (g *Gossip) Refresh(done func()) {
	audience := g.audience()
	if g.stopped || len(audience) == 0 {
		done()
		return
	}
	g.refreshed++
	serial := g.refreshed
	g.refreshes = append(g.refreshes, refresh{serial, done})
	for _, to := range audience {
		g.env.Tell(to, frame.EncodeNumber(frame.KindEchoRequest, serial))
	}
	g.after(min(g.cfg.Lease/10, maxRefresh), func() { g.endRefreshes(serial) })
}

// endRefreshes ends those up to a serial.
func (g *Gossip) endRefreshes(serial uint64) {
	for len(g.refreshes) > 0 && g.refreshes[0].serial <= serial {
		g.refreshes[0].done()
		g.refreshes = slices.Delete(g.refreshes, 0, 1)
	}
}
