package relays_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
)

// The ones in the middle have crashed together with all who watch them.
func TestAllKnowWithinALeaseAndAHalfWhenFourNeighboursFallSilent(t *testing.T) {
	for i, first := range []int{0, 3, 5, 8} {
		t.Run(fmt.Sprint("from ", first), func(t *testing.T) {
			overGRPC(t, func(w *world) {
				w.tls, w.lease = nil, 10*time.Second
				nodes := inKeyOrder(w.cluster(12, nil))
				time.Sleep(7*w.lease + time.Duration(i)*w.lease/13) // Idle by then, and at any point between two heartbeats.
				w.machines.Vanish(machinesOf(nodes[first : first+4])...)
				nodes = slices.Delete(nodes, first, first+4)

				time.Sleep(w.lease - w.lease/100)
				w.quiet(nodes...)
				time.Sleep(w.lease/2 + w.lease/100)
				for _, n := range nodes {
					assert.True(w, n.seesJust(nodes), "%s has %d members", n.machine, len(n.View().Members))
					assert.Equal(w, 4, n.Status().Totals.PeerLost)
				}
				w.agree(nodes)
			})
		})
	}
}
