package main

import (
	"testing"

	"github.com/relay-overlay/relays/sim"
)

func Example() {
	main()
	// Output: ok: 20 left, and 20 form a star around "20"
}

func TestTheStarFormsWhateverTheSeed(t *testing.T) {
	for seed := range uint64(5) {
		r, err := run(t.Context(), seed)
		if err != nil {
			t.Fatal(err)
		}
		if r.Verdict != sim.OK || r.MaxDegreeAfter != 19 {
			t.Errorf("seed %d: %s %q, largest degree %d", seed, r.Verdict, r.Violations, r.MaxDegreeAfter)
		}
	}
}
