package shard

import (
	"fmt"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/view"
)

// creatorBits is how many bits of an epoch's creator are from its RID. The others are the time.
const creatorBits = 20

// create starts, empty, the shards that nobody holds and for which this node ranks first.
// All members that have agreed to the census compute the same rank.
func (h *host) create() {
	m := h.m
	if !m.census.counted || !h.up() || !h.vacant() || m.mayCreate(h.kind) != nil {
		return
	}
	creator := uint64(m.env.Now().UnixMilli())<<creatorBits | uint64(m.roster.self)&(1<<creatorBits-1)
	var lost []int
	for shard, e := range h.entries {
		if m.roster.has(e.Holder) || h.first(shard) != m.roster.self {
			continue
		}
		if e.Holder != 0 {
			lost = append(lost, shard)
		}
		h.hold(frame.Entry{Shard: shard, Epoch: frame.Epoch{Generation: e.Generation + 1, Creator: creator}, Holder: m.roster.self}, nil)
	}
	if len(lost) > 0 {
		h.reportLoss(lost)
	}
}

// mayCreate says why no member of this node's cluster can create a shard of a kind at present.
func (m *Machine) mayCreate(k *kind) error {
	if m.roster.view.Partial {
		return view.ErrPartial
	}
	if up, enough := m.roster.view.HasAtLeast(m.cfg.MinMembers); !enough && !k.Stored {
		return fmt.Errorf("%w: it has %d of %d", view.ErrTooFew, up, m.cfg.MinMembers)
	}
	return m.roster.named[k.Name].err
}

func (h *host) reportLoss(shards []int) {
	h.m.env.Event(Event{Sort: Lost, Kind: h.Name, Count: len(shards)})
	if h.hooks.Lost == nil {
		return
	}
	var err error
	h.m.run(func() { err = h.hooks.Lost(shards) }, func() {
		if err != nil {
			h.fail("", fmt.Errorf("OnLost: %w", err))
		}
	})
}
