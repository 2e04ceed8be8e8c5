package view

import (
	"cmp"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/fifo"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// A tombstone is kept for so many leases, and only the newest maxTombstones are. The
// sessions remember a former peer for much longer, and keep its record out after that.
const tombstoneLeases, maxTombstones = 60, 1 << 14

// table holds the records and the tombstones.
type table struct {
	records map[wire.RID]*Record
	sorted  []*Record
	// digest is the same for two tables with the same records.
	digest uint64

	gone      map[wire.RID]*tombstone
	goneOrder fifo.Queue[*tombstone]
	foundings []frame.Founding // the oldest, in order
}

type tombstone struct {
	rid     wire.RID
	crashed bool
	// unconfirmed says that not all members have confirmed the crash.
	unconfirmed bool
	since       time.Time
}

func (t *tombstone) onWire(now time.Time) frame.Tombstone {
	return frame.Tombstone{RID: t.rid, Crashed: t.crashed, Age: now.Sub(t.since)}
}

func hashOf(r *Record) uint64 { return wire.Mix(uint64(r.RID) + wire.Mix(r.Version)) }

func (t *table) put(r *Record) {
	t.remove(r.RID)
	i, _ := slices.BinarySearchFunc(t.sorted, r, byPosition)
	t.records[r.RID], t.sorted, t.digest = r, slices.Insert(t.sorted, i, r), t.digest^hashOf(r)
}

func (t *table) remove(rid wire.RID) {
	if r := t.records[rid]; r != nil {
		i, _ := slices.BinarySearchFunc(t.sorted, r, byPosition)
		t.sorted, t.digest = slices.Delete(t.sorted, i, i+1), t.digest^hashOf(r)
		delete(t.records, rid)
	}
}

func (t *table) bury(stone *tombstone) {
	t.remove(stone.rid)
	t.gone[stone.rid] = stone
	if t.goneOrder.Push(stone); t.goneOrder.Len() > maxTombstones {
		delete(t.gone, t.goneOrder.Pop().rid)
	}
}

// tombstones returns those that are younger than a time, oldest first, and forgets the others.
func (t *table) tombstones(after time.Time) (kept []*tombstone) {
	for range t.goneOrder.Len() {
		if stone := t.goneOrder.Pop(); stone.since.After(after) {
			t.goneOrder.Push(stone)
			kept = append(kept, stone)
		} else {
			delete(t.gone, stone.rid)
		}
	}
	return kept
}

// addFoundings reports whether the oldest foundings have changed. Later ones cannot push
// those out, so the sides of a partition keep what they had in common.
func (t *table) addFoundings(more []frame.Founding) bool {
	all := slices.Concat(t.foundings, more)
	slices.SortFunc(all, func(a, b frame.Founding) int {
		return cmp.Or(cmp.Compare(a.Time, b.Time), cmp.Compare(a.Random, b.Random))
	})
	all = slices.Compact(all)
	all = all[:min(len(all), frame.MaxFoundings)]
	changed := !slices.Equal(all, t.foundings)
	t.foundings = all
	return changed
}

// beside returns the members on each side of a record, nearest first, up to a number.
func (t *table) beside(r *Record, most int, counts func(*Record) bool) (sides [2][]wire.RID) {
	at, _ := slices.BinarySearchFunc(t.sorted, r, byPosition)
	for side, step := range [2]int{-1, 1} {
		for i := at + step; 0 <= i && i < len(t.sorted) && len(sides[side]) < most; i += step {
			if counts(t.sorted[i]) {
				sides[side] = append(sides[side], t.sorted[i].RID)
			}
		}
	}
	return sides
}
