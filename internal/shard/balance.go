package shard

import (
	"cmp"
	"slices"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Each taker has a quota of shards, and the quotas differ by at most one. The larger ones go to the
// members that hold the most, so that no shard moves just for the remainder. A leaver has none.
// A member offers what it has above its quota to those who are below theirs. A receiver judges by
// its own view, so it is never given much more than its share, whoever offers.

// A move has at most so many shards, and takes no further one once it has so many entities.
const moveShards, moveEntities = 64, 1024

// refusal is what a giver remembers of a member that has turned down an offer.
type refusal struct {
	pauses backoff.Backoff
	paused bool
}

// standing is a taker's number of shards, with the moves that this node has begun.
type standing struct {
	rid           wire.RID
	shards, quota int
}

func (h *host) standings() (all []standing, surplus int) {
	surplus = h.holds
	pending := map[wire.RID]int{}
	for _, o := range h.outgoing {
		if o.merging {
			continue
		}
		if pending[o.to] = o.count; o.stage < released {
			surplus -= o.count
		}
	}
	self := h.m.roster.self
	for _, rid := range h.takers {
		if rid != self {
			all = append(all, standing{rid: rid, shards: h.counts[rid] + pending[rid]})
		} else if h.up() {
			all = append(all, standing{rid: rid, shards: surplus})
		}
	}
	slices.SortFunc(all, func(a, b standing) int { return cmp.Or(cmp.Compare(b.shards, a.shards), cmp.Compare(a.rid, b.rid)) })
	for i := range all {
		if all[i].quota = h.Shards / len(all); i < h.Shards%len(all) {
			all[i].quota++
		}
		if all[i].rid == self {
			surplus -= all[i].quota
		}
	}
	return all, surplus
}

func (h *host) offer() {
	leaving := h.m.departure.leaving
	// While shards are being created, the counts say little.
	if h.holds == 0 || !leaving && (!h.up() || h.vacant() || h.holds <= h.Shards/len(h.takers)) {
		return
	}
	all, surplus := h.standings()
	for _, s := range slices.Backward(all) {
		wanted := min(surplus, s.quota-s.shards)
		if wanted <= 0 || s.rid == h.m.roster.self || !h.mayOffer(s.rid) {
			continue
		}
		count := len(h.pick(wanted))
		if count == 0 {
			return
		}
		surplus -= count
		h.beginOffer(s.rid, count, false)
	}
}

func (h *host) mayOffer(to wire.RID) bool {
	r := h.refusals[to]
	return (r == nil || !r.paused) && !slices.ContainsFunc(h.outgoing, func(o *outgoing) bool { return o.to == to })
}

func (h *host) refusedBy(rid wire.RID) {
	r := h.refusals[rid]
	if r == nil {
		r = &refusal{pauses: h.m.pauses()}
		h.refusals[rid] = r
	}
	r.paused = true
	h.m.clock.After(r.pauses.Next(), func() { r.paused = false })
}

// pick chooses the shards for a move. They are idle, so none waits for another's handlers. If no shard is, it takes a single one.
func (h *host) pick(most int) (shards []*holding) {
	var busy *holding
	unmerged, entities := h.unmerged(), 0
	for i := 0; i < h.Shards && len(shards) < min(most, moveShards) && entities < moveEntities; i++ {
		switch s := h.held[(h.cursor+i)%h.Shards]; {
		case s == nil || !s.free() || s.failure.pausing() || unmerged[s.entry.Shard]:
		case s.idle():
			shards, entities = append(shards, s), entities+s.size
		case busy == nil || s.tries < busy.tries:
			busy = s
		}
	}
	if len(shards) == 0 && busy != nil {
		return []*holding{busy}
	}
	return shards
}

// accepts returns how many of the shards in an offer the node takes.
func (h *host) accepts(n *frame.ShardNote) int {
	switch {
	case n.Flag:
		if h.store == nil && (h.holds > 0 || h.up()) {
			return n.Count
		}
		return 0
	case !h.up() || h.store == nil && !h.known || h.store != nil && !h.store.valid():
		return 0
	}
	room := (h.Shards+len(h.takers)-1)/len(h.takers) - h.holds
	for _, in := range h.incoming {
		if !in.merging {
			room -= in.count
		}
	}
	return max(min(n.Count, room), 0)
}
