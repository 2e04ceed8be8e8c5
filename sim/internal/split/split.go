// Package split works out, after a network has split, into which parts and when.
package split

import (
	"slices"

	"github.com/relay-overlay/relays/sim/internal/components"
)

// A Part is a set of stayers that are still connected, out of a component that has split.
type Part struct {
	Members []int
	// InLargest is a process in the largest part of the same component.
	InLargest int
}

// CutOff reports whether p is not the largest part of its component.
func (p Part) CutOff() bool { return p.InLargest != p.Members[0] }

// Parts compares the components that were with those that are, of the processes that stay.
// It returns the parts of those that have split, the largest first.
func Parts(were, are components.Sets, stays func(int) bool) (parts []Part) {
	if !were.SplitIn(are, stays) {
		return nil
	}
	index := map[[2]int]int{}
	for i := range were {
		if !stays(i) {
			continue
		}
		key := [2]int{were.Find(i), are.Find(i)}
		if _, known := index[key]; !known {
			index[key], parts = len(parts), append(parts, Part{})
		}
		parts[index[key]].Members = append(parts[index[key]].Members, i)
	}
	slices.SortStableFunc(parts, func(a, b Part) int { return len(b.Members) - len(a.Members) })
	inLargest, count := map[int]int{}, map[int]int{}
	for i, p := range parts {
		component := were.Find(p.Members[0])
		if count[component]++; count[component] == 1 {
			inLargest[component] = p.Members[0]
		}
		parts[i].InLargest = inLargest[component]
	}
	return slices.DeleteFunc(parts, func(p Part) bool { return count[were.Find(p.InLargest)] == 1 })
}
