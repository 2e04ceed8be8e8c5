package sim

import (
	"math"
	"slices"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
)

// stayer is a process of an overlay. The functions below take one component's,
// sorted by position, and share no logic with the protocol that they judge.
type stayer struct {
	index int
	overlay.Position
}

// bits follows the formula in docs/overlays.md.
func (p stayer) bits() uint64 { return wire.Mix(uint64(p.Key) + uint64(p.Tie)*0x9e3779b97f4a7c15) }

// targetLinks yields the links that part must have.
func targetLinks(shape Overlay, part []stayer, link func(from, to int)) {
	if shape == SkipGraph {
		skipLinks(part, 63, link)
		return
	}
	for i := 1; i < len(part); i++ {
		link(part[i-1].index, part[i].index)
		link(part[i].index, part[i-1].index)
	}
}

// skipLinks takes one list of the skip graph. Each process in it links, on each
// side, to the nearest that the given bit puts in the other half.
func skipLinks(list []stayer, bit int, link func(from, to int)) {
	if len(list) < 2 || bit < 0 {
		return
	}
	var halves [2][]stayer
	for _, p := range list {
		own := p.bits() >> bit & 1
		halves[own] = append(halves[own], p)
	}
	for own, half := range halves {
		other := halves[1-own]
		for _, p := range half {
			at, _ := slices.BinarySearchFunc(other, p, byPosition)
			for _, q := range other[max(at-1, 0):min(at+1, len(other))] {
				link(p.index, q.index)
			}
		}
		skipLinks(half, bit-1, link)
	}
}

func byPosition(a, b stayer) int { return a.Compare(b.Position) }

// placeOf returns the place that part[i] must report.
func placeOf(part []stayer, i int) overlay.Place {
	middle := func(a, b overlay.Key) overlay.Key { return a/2 + b/2 + a&b&1 }
	place := overlay.Place{Last: math.MaxUint64, Alone: len(part) == 1, Settled: true}
	if i > 0 {
		place.First = middle(part[i-1].Key, part[i].Key) + 1
	}
	if i < len(part)-1 {
		place.Last = middle(part[i].Key, part[i+1].Key)
	}
	return place
}
