package backoff

import (
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

func TestPausesDoubleUpToTheMostUntilAReset(t *testing.T) {
	b := Backoff{First: 3, Max: 20}
	for range 2 {
		for _, want := range []time.Duration{3, 6, 12, 20, 20} {
			assert.Equal(t, want, b.Next())
		}
		b.Reset()
	}
	assert.EqualValues(t, 2, (&Backoff{First: 3, Max: 2}).Next())
}

func TestJitterSpansAHalfToOneAndAHalf(t *testing.T) {
	rng, seen := rand.New(rand.NewPCG(1, 1)), map[time.Duration]bool{}
	b := Backoff{First: 4, Max: 4}
	for range 200 {
		seen[b.Jittered(rng)] = true
	}
	assert.Equal(t, map[time.Duration]bool{2: true, 3: true, 4: true, 5: true, 6: true}, seen)
	assert.Zero(t, new(Backoff).Jittered(rng))
}
