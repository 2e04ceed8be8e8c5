package legal

import (
	"math/bits"
	"slices"

	"github.com/relay-overlay/relays/internal/wire"
)

// none is the index of what does not exist.
const none = -1

// A table finds indexes by hash. It stores no keys, so it takes a fifth of
// the memory of a map.
type table []int32

// reset empties t and makes room for n indexes.
func (t *table) reset(n int) {
	*t = filled(*t, 1<<bits.Len(uint(n+n/2)), none)
}

// slot returns the place of the index for which same holds, or else the free
// place, holding none, where it belongs.
func (t table) slot(hash uint64, same func(int32) bool) *int32 {
	for mask := uint64(len(t) - 1); ; hash++ {
		if s := &t[hash&mask]; *s == none || same(*s) {
			return s
		}
	}
}

func hashID(id wire.ID) uint64  { return wire.Mix(wire.Mix(uint64(id.RID)) + id.N) }
func hashKey(k wire.Key) uint64 { return wire.Mix(wire.Mix(uint64(k.RID)) + k.Secret) }

// filled returns n copies of v, in the memory of s if they fit.
func filled(s []int32, n int, v int32) []int32 {
	s = slices.Grow(s[:0], n)[:n]
	for i := range s {
		s[i] = v
	}
	return s
}
