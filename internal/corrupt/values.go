package corrupt

import (
	"math"
	"math/rand/v2"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
)

// editor makes up wrong values for one victim.
type editor struct {
	rng    *rand.Rand
	victim *snapshot.Layer
	world  *snapshot.System
}

func (e *editor) oneIn(n int) bool { return e.rng.IntN(n) == 0 }

// pick returns a random element of s, or nil if there is none.
func pick[T any](e *editor, s []T) *T {
	if len(s) == 0 {
		return nil
	}
	return &s[e.rng.IntN(len(s))]
}

// other draws until it gets something else than old.
func other[T comparable](old T, draw func() T) T {
	for {
		if v := draw(); v != old {
			return v
		}
	}
}

func (e *editor) anyLayer() *snapshot.Layer {
	if l := pick(e, e.world.Layers); l != nil && l.RID != 0 {
		return l
	}
	return e.victim
}

func (e *editor) ownRelay() *snapshot.Relay { return pick(e, e.victim.Relays) }

func (e *editor) anyRelay() *snapshot.Relay {
	if r := pick(e, e.anyLayer().Relays); r != nil {
		return r
	}
	return e.ownRelay()
}

// freeID returns an ID in l that is probably no relay's: one that has been
// removed, or one of the next to be given out.
func (e *editor) freeID(l *snapshot.Layer) wire.ID {
	return wire.ID{RID: l.RID, N: 1 + e.rng.Uint64N(l.LastN+3)}
}

func (e *editor) newKey(rid wire.RID) wire.Key { return wire.Key{RID: rid, Secret: e.rng.Uint64()} }

// keyOf returns a key that r knows, or else a new one of its layer.
func (e *editor) keyOf(r *snapshot.Relay) wire.Key {
	if in := pick(e, r.In); in != nil && !e.oneIn(3) {
		return in.Key
	}
	if k := pick(e, r.Keys); k != nil && !e.oneIn(3) {
		return k.Key
	}
	return e.newKey(r.ID.RID)
}

func (e *editor) someKeys(most int) []wire.Key {
	var keys []wire.Key
	for range e.rng.IntN(most + 1) {
		if e.oneIn(2) {
			keys = append(keys, e.keyOf(e.ownRelay()))
		} else {
			keys = append(keys, e.keyOf(e.anyRelay()))
		}
	}
	return keys
}

func (e *editor) anyLevel() int {
	if e.oneIn(6) {
		return *pick(e, []int{-1, math.MinInt, wire.MaxLevel, math.MaxInt})
	}
	return e.rng.IntN(5)
}

func (e *editor) anyNumber() uint64 {
	if e.oneIn(4) {
		return *pick(e, []uint64{math.MaxUint64, math.MaxUint64 - 1, e.rng.Uint64()})
	}
	return e.rng.Uint64N(8)
}

func (e *editor) anyLabel() wire.Label {
	return wire.Label{Priority: e.anyNumber(), Data: *pick(e, []string{"", "\xff", e.anyRelay().Label.Data})}
}

// nearly returns reach with any of its fields changed.
func (e *editor) nearly(reach wire.Reach) wire.Reach {
	if e.oneIn(2) {
		reach.Level = e.anyLevel()
	}
	if e.oneIn(3) {
		reach.SinkRID = e.anyLayer().RID
	}
	if e.oneIn(3) {
		reach.Label = e.anyLabel()
	}
	return reach
}
