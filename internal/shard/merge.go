package shard

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/wire"
)

// A holding becomes an orphan when its node learns of a higher epoch, as when two founders meet, or when the
// node is renewed. Once its handlers have returned, it moves to the shard's holder, or is moved on
// if that has changed again. The holder freezes its shard and merges the two. With a store, an
// orphan is only a cache, and is forgotten.

// mergeReportPause lets one event tell of the merges of many shards.
const mergeReportPause = 100 * time.Millisecond

// merges counts the entities that the user has yet to be told of.
type merges struct {
	entities, conflicts int
	due                 bool
}

func (h *host) addOrphan(s *holding) {
	if s.dropped = true; s.size > 0 || !s.idle() {
		h.orphans = append(h.orphans, s)
	}
}

// unmerged returns the shards that have orphans on this node.
func (h *host) unmerged() map[int]bool {
	if len(h.orphans) == 0 {
		return nil
	}
	shards := map[int]bool{}
	for _, s := range h.orphans {
		shards[s.entry.Shard] = true
	}
	return shards
}

func (h *host) reviewOrphans() {
	if len(h.orphans) == 0 {
		return
	}
	d, before := &h.m.departure, len(h.orphans)
	h.discard(slices.DeleteFunc(slices.Clone(h.orphans), func(s *holding) bool {
		return !s.idle() || s.size > 0 && h.store == nil && !d.closed
	}))
	if h.store != nil && len(h.orphans) < before {
		h.store.scanDue = true // A claim may have waited for their turns.
	}
	if d.ended || h.store != nil {
		return
	}
	var heirs []wire.RID
	for _, s := range slices.Clone(h.orphans) {
		switch into := h.held[s.entry.Shard]; {
		case !s.idle():
		case into != nil && into.free():
			h.merge(into, s)
		case into == nil && !s.failure.pausing() && !slices.Contains(heirs, h.heirOf(s)):
			heirs = append(heirs, h.heirOf(s))
		}
	}
	for _, heir := range heirs {
		if heir != 0 && h.mayOffer(heir) {
			h.beginOffer(heir, len(h.orphansFor(heir, moveShards)), true)
		}
	}
}

// heirOf returns the member that an orphan goes to, or 0 if it has to wait. A leaver does not wait for
// the shard to be created, since the cluster may be unable to do that.
func (h *host) heirOf(s *holding) wire.RID {
	switch holder := h.entries[s.entry.Shard].Holder; {
	case holder == h.m.roster.self:
		return 0
	case h.m.roster.has(holder):
		return holder
	case h.m.departure.leaving && h.first(s.entry.Shard) != h.m.roster.self:
		return h.first(s.entry.Shard)
	}
	return 0
}

func (h *host) orphansFor(heir wire.RID, most int) (orphans []*holding) {
	entities := 0
	for _, s := range h.orphans {
		if len(orphans) < min(most, h.Shards) && entities < moveEntities && s.idle() && !s.failure.pausing() && h.heirOf(s) == heir {
			orphans, entities = append(orphans, s), entities+s.size
		}
	}
	return orphans
}

// orphanRepeats is how often an orphan's entity may fail to encode again before it is dropped.
const orphanRepeats = 2

// dropUnencodable lets the rest of an orphan go to its holder. No call can reach the entity to repair it.
func (h *host) dropUnencodable(f unencodable) {
	h.fail(f.key, fmt.Errorf("dropping a state that cannot be sent to the key's holder: %w", f.err))
	h.unload(table{f.key: f.shard.table[f.key]})
	f.shard.remove(f.key)
	f.shard.failure = nil
}

func (h *host) merge(into, from *holding) {
	open := func() {
		into.open()
		from.open()
	}
	begin := func() {
		var (
			entities = from.size
			outcome  merged
		)
		h.work([]*holding{into, from}, func() { outcome = mergeTables(into, from, h.hooks.Merge) }, func() {
			open()
			h.discard([]*holding{from})
			h.reportMerge(entities, outcome)
		})
	}
	if from.reserve(open); into.idle() {
		into.reserve(open)
		begin()
	} else {
		into.close(begin, open)
	}
}

// merged is the outcome of a merge.
type merged struct {
	conflicts int
	failures  []Event
}

// mergeTables leaves in from the states that have met another.
func mergeTables(into, from *holding, hook func(key string, held, other State) (State, error)) (outcome merged) {
	if into.table == nil {
		into.table = table{}
	}
	for _, key := range slices.Sorted(maps.Keys(from.table)) {
		held, conflict := into.table[key]
		if !conflict {
			into.table[key] = from.table[key]
			delete(from.table, key)
			continue
		}
		if outcome.conflicts++; hook == nil {
			continue
		}
		state, err := hook(key, held, from.table[key])
		if delete(into.table, key); state.Exists() {
			into.table[key] = state
		}
		if err != nil {
			err = fmt.Errorf("merging its two states has failed, and the other holder's is dropped: %w", err)
			outcome.failures = append(outcome.failures, Event{Sort: Failed, Kind: into.Name, Key: key, Err: err})
		}
	}
	return outcome
}

func (h *host) reportMerge(entities int, outcome merged) {
	for _, e := range outcome.failures {
		h.m.env.Event(e)
	}
	r := &h.merges
	if r.entities, r.conflicts = r.entities+entities, r.conflicts+outcome.conflicts; !r.due {
		r.due = true
		h.m.clock.After(mergeReportPause, h.flushMerges)
	}
}

func (h *host) flushMerges() {
	if h.merges.entities > 0 {
		h.m.env.Event(Event{Sort: Merged, Kind: h.Name, Count: h.merges.entities, Conflicts: h.merges.conflicts})
	}
	h.merges = merges{}
}
