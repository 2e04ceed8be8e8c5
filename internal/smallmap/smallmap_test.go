package smallmap

import (
	"maps"
	"math/rand/v2"
	"testing"
)

func TestAgreesWithABuiltInMap(t *testing.T) {
	for keys := 1; keys < 4*few; keys++ {
		rng := rand.New(rand.NewPCG(uint64(keys), 0))
		got, want := Map[int, int]{}, map[int]*int{}
		for step := range 500 {
			switch key, dice := rng.IntN(keys), rng.IntN(50); {
			case dice < 35:
				got.Set(key, &step)
				want[key] = &step
			case dice < 49:
				got.Delete(key)
				delete(want, key)
			default:
				drop := func(k int, v *int) bool { return (k+*v)%3 == 0 }
				got.DeleteFunc(drop)
				maps.DeleteFunc(want, drop)
			}
			for key := range keys {
				if got.Get(key) != want[key] || got.Len() != len(want) {
					t.Fatalf("%d keys, step %d: they differ at %d", keys, step, key)
				}
			}
		}
	}
}
