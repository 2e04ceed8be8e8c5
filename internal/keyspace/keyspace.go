// Package keyspace has the rule by which members divide the keys. The overlay and
// the view both follow it, so they name the same owners.
package keyspace

import "math"

// Border returns the last key of the member at a, given that the next to its right is at b.
func Border[Key ~uint64](a, b Key) Key { return min(a+(b-a)/2, math.MaxUint64-1) }
