// Package target computes the links and places that an overlay must end up with.
// It shares no logic with the protocol that it judges.
package target

import (
	"math"
	"slices"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
)

// Stayer is a process of an overlay. The functions here take those of one
// component, sorted by position.
type Stayer struct {
	Index int
	overlay.Position
}

// Bits follows the formula in docs/overlays.md.
func (p Stayer) Bits() uint64 { return wire.Mix(uint64(p.Key) + uint64(p.Tie)*0x9e3779b97f4a7c15) }

// Links yields the links that part must have.
func Links(shape overlay.Shape, part []Stayer, link func(from, to int)) {
	if shape == overlay.SkipGraph {
		skipLinks(part, 63, link)
		return
	}
	for i := 1; i < len(part); i++ {
		link(part[i-1].Index, part[i].Index)
		link(part[i].Index, part[i-1].Index)
	}
}

// skipLinks takes one list of the skip graph. Each process in it links, on each
// side, to the nearest that the given bit puts in the other half.
func skipLinks(list []Stayer, bit int, link func(from, to int)) {
	if len(list) < 2 || bit < 0 {
		return
	}
	var halves [2][]Stayer
	for _, p := range list {
		own := p.Bits() >> bit & 1
		halves[own] = append(halves[own], p)
	}
	for own, half := range halves {
		other := halves[1-own]
		for _, p := range half {
			at, _ := slices.BinarySearchFunc(other, p, ByPosition)
			for _, q := range other[max(at-1, 0):min(at+1, len(other))] {
				link(p.Index, q.Index)
			}
		}
		skipLinks(half, bit-1, link)
	}
}

// ByPosition is the order of a component.
func ByPosition(a, b Stayer) int { return a.Compare(b.Position) }

// PlaceOf returns the place that part[i] must report.
func PlaceOf(part []Stayer, i int) overlay.Place {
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
