package relaystest

import (
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/relay-overlay/relays/internal/memnet"
)

// Cluster is the machines of one test and the network between them.
//
// A machine comes into being when it is first named to [Cluster.Start],
// [Cluster.Boot], [Cluster.Config] or [Cluster.Listen]. Its name is its host name,
// so machine "a" has the address "a:7946". It runs one process at a time.
//
// The methods are safe for concurrent use. They end the test with
// [testing.T.Fatal] when they are misused or a wait runs out.
type Cluster struct {
	t       *testing.T
	network *memnet.Network

	mu        sync.Mutex // taken before the network's lock, and never held while waiting
	machines  map[string]*machine
	lease     time.Duration // the longest of any node
	faults    []string      // those that Heal will end, for the message of a wait that fails
	slowdowns []string      // the calls of Delay and Throttle, for the same
}

// Run calls test in a new synctest bubble, with a cluster that has no machines yet.
// After the test and its cleanups it kills all machines, and fails the test if
// goroutines remain.
//
// The rules of [testing/synctest.Test] apply: call T.Run and T.Parallel outside of Run.
func Run(t *testing.T, test func(t *testing.T, c *Cluster)) {
	t.Helper()
	leaked := inBubble(t, func(t *testing.T) {
		c := &Cluster{t: t, network: memnet.New(), machines: map[string]*machine{}}
		t.Cleanup(c.close)
		defer c.resumeAll() // the test's cleanups may wait for a paused node
		test(t, c)
	})
	if leaked {
		t.Errorf("relaystest: goroutines remain after the test. Stop the service in t.Cleanup, "+
			"and close each node that did not come from Start or Boot.\n\n%s", bubbleStacks())
	}
}

func (c *Cluster) processes() (all []*process) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, name := range slices.Sorted(maps.Keys(c.machines)) {
		all = append(all, c.machines[name].process)
	}
	return all
}

func (c *Cluster) resumeAll() {
	for _, p := range c.processes() {
		p.Enter(memnet.Running)
	}
}

func (c *Cluster) close() {
	c.end(memnet.Killed, c.processes()...)
	// The clock stops when the test ends, and some of Proto.Actor's goroutines sleep before they do.
	time.Sleep(time.Minute)
}
