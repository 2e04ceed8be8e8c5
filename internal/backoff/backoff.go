// Package backoff computes the growing pauses between the tries of anything that is retried.
package backoff

import (
	"math/rand/v2"
	"time"
)

// Backoff yields First, and then twice as much each time, up to Max.
type Backoff struct {
	First, Max time.Duration
	last       time.Duration
}

// Next returns the pause before the next try.
func (b *Backoff) Next() time.Duration {
	b.last = min(max(2*b.last, b.First), b.Max)
	return b.last
}

// Jittered returns from a half to one and a half of [Backoff.Next], so that nodes
// which failed together don't try again together.
func (b *Backoff) Jittered(rng *rand.Rand) time.Duration {
	pause := b.Next()
	return pause/2 + time.Duration(rng.Int64N(int64(pause)+1))
}

// Reset makes the next pause First again.
func (b *Backoff) Reset() { b.last = 0 }
