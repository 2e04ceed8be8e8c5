package shard

import "time"

// To encode and decode state at full speed would take the CPU from the calls that both members serve meanwhile.
// So a giver spaces its moves by a multiple of the work that the last one took. That is its time less the two
// round trips that it needs, so it grows when either member or their link is busy, and not with distance.
// Orphans don't wait, since their holder serves their keys without them until they arrive.

const (
	// workParts is that multiple.
	workParts = 4
	// The first gap is this part of the patience, and the longest is so many times the patience.
	firstGapParts, longestGap = 2, 5
)

// pace spaces the moves that carry state.
type pace struct {
	// roundTrip is the shortest of any offer, or 0.
	roundTrip, gap time.Duration
	pausing        bool
}

func (h *host) offerAnswered(after time.Duration) {
	if p := &h.pace; p.roundTrip == 0 || after < p.roundTrip {
		p.roundTrip = after
	}
}

func (h *host) stateSent(took time.Duration) {
	h.pace.gap = min(max(workParts*(took-2*h.pace.roundTrip), 1), longestGap*h.m.cfg.Patience)
}

// awaitGap follows the start of a move that carries state.
func (h *host) awaitGap() {
	p, gap := &h.pace, h.pace.gap
	if gap == 0 {
		gap = h.m.cfg.Patience / firstGapParts
	}
	p.pausing = true
	h.m.clock.After(gap, func() { p.pausing = false })
}
