// Package seeds derives all random choices of a run from its one seed.
package seeds

import (
	"math/rand/v2"

	"github.com/relay-overlay/relays/internal/wire"
)

// Stream names one use of a seed, so that changing one input of a run leaves
// the other choices as they were.
type Stream uint64

// The streams. A new one goes last, since their numbers shape every run.
const (
	Leavers Stream = iota + 1
	LeaveTimes
	Schedule
	Process
	Corruption
	Event
	Join
	Search
	Lease
	SearchFaults
	Network
	Service
	FirstLifetimes
	Lifetimes
	Arrivals
	Crashes
)

// Seed returns the seed for one of many like things, such as a process. It is never 0.
func (s Stream) Seed(seed, index uint64) uint64 {
	return max(wire.Mix(wire.Mix(seed+wire.Mix(uint64(s)))+index), 1)
}

// Rand returns a source for one of many like things.
func (s Stream) Rand(seed, index uint64) *rand.Rand {
	return rand.New(rand.NewPCG(s.Seed(seed, index), uint64(s)))
}
