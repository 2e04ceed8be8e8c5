package testenv

import (
	"math/rand/v2"
	"testing"
)

// EachSeed checks a property with the seeds from 0 to runs-1. It stops at the first that fails, and names it.
func EachSeed(t testing.TB, runs uint64, check func(*rand.Rand)) {
	t.Helper()
	var seed uint64
	// A deferred call also sees a check that ends the test or panics.
	defer func() {
		if seed < runs {
			t.Logf("the seed was %d", seed)
		}
	}()
	for ; seed < runs; seed++ {
		if check(rand.New(rand.NewPCG(seed, 0))); t.Failed() {
			return
		}
	}
}
