package sim

import (
	"math/rand/v2"

	"github.com/relay-overlay/relays/internal/wire"
)

// stream names one use of a seed, so that changing one input of a run leaves
// the other choices as they were.
type stream uint64

const (
	leaversStream stream = iota + 1
	leaveTimesStream
	scheduleStream
	processStream
	corruptionStream
	eventStream
	joinStream
	searchStream
)

func (s stream) seed(seed, index uint64) uint64 {
	return max(wire.Mix(wire.Mix(seed+wire.Mix(uint64(s)))+index), 1)
}

func (s stream) rand(seed, index uint64) *rand.Rand {
	return rand.New(rand.NewPCG(s.seed(seed, index), uint64(s)))
}
