// Package churn turns a model or a trace into the times at which nodes come and go.
package churn

import (
	"fmt"
	"math"
	"time"

	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// Kind is what a [Change] does to its node.
type Kind uint8

// The kinds of change.
const (
	// Join starts a node's first session, and Return a later one.
	Join Kind = iota + 1
	Return
	Leave
	Crash
	// end is a Leave or a Crash, and [decideEnds] has yet to say which.
	end
)

// Change is a node's coming or going.
type Change struct {
	At   time.Duration
	Node string
	Kind Kind
}

// Limits are those of a run.
type Limits struct {
	// Time is the latest time of a change.
	Time time.Duration
	// Size is the most that first nodes and changes may add up to.
	Size int
}

func (l Limits) hours() string { return fmt.Sprintf("%.0fh", l.Time.Hours()) }

func (l Limits) errSize() error {
	return fmt.Errorf("the churn is over a run's limit of %d first nodes, joins and ends", l.Size)
}

func checkShare(crash float64) error {
	if !(crash >= 0 && crash <= 1) {
		return fmt.Errorf("the share that crashes is %v, and must be from 0 to 1", crash)
	}
	return nil
}

// decideEnds makes a share of the undecided ends crashes. A larger share keeps the crashes of a smaller one.
func decideEnds(changes []Change, crash float64, seed uint64) {
	var ends []*Change
	for i := range changes {
		if changes[i].Kind == end {
			changes[i].Kind = Leave
			ends = append(ends, &changes[i])
		}
	}
	crashes := int(math.Round(crash * float64(len(ends))))
	for _, i := range seeds.Crashes.Rand(seed, 0).Perm(len(ends))[:crashes] {
		ends[i].Kind = Crash
	}
}

func setOf(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}
