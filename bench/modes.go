package main

import (
	"fmt"
	"math"
)

// slowMode is the time in ms that parts memberlist's two modes. Its gossip is over before
// that, and neither its failure detector nor its full exchange of state is so quick.
const slowMode = 4000

// compareModes prints the first figure, a time in ms, for the quick and the slow runs apart.
// A median of all would jump from one mode to the other.
func compareModes(what string, ours, theirs runs) {
	for _, slow := range []bool{false, true} {
		mode := fmt.Sprintf("under %d s", slowMode/1000)
		if slow {
			mode = "slower"
		}
		a, b := ours.inMode(slow), theirs.inMode(slow)
		fmt.Printf("  %-34s %14d %14d\n", fmt.Sprintf("runs %s, of %d", mode, len(ours)), len(a), len(b))
		compare("  "+what, a.median(0), b.median(0))
	}
}

func (r runs) inMode(slow bool) (chosen runs) {
	for _, figures := range r {
		if figures[0] >= slowMode == slow {
			chosen = append(chosen, figures)
		}
	}
	return chosen
}

// median returns that of one figure, or NaN if there is no run.
func (r runs) median(figure int) float64 {
	if len(r) == 0 {
		return math.NaN()
	}
	return r.medians()[figure]
}
