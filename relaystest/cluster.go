package relaystest

import (
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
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

	mu       sync.Mutex // taken before the network's lock, and never held while waiting
	machines map[string]*machine
	lease    time.Duration // the longest of any node
	faults   []string      // those that Heal will end, for the message of a wait that fails
}

// Run calls test in a new synctest bubble, with a cluster that has no machines yet.
// After the test and its cleanups it kills all machines, and fails the test if
// goroutines remain.
//
// The rules of [synctest.Test] apply: call T.Run and T.Parallel outside of Run.
func Run(t *testing.T, test func(t *testing.T, c *Cluster)) {
	t.Helper()
	defer explainLeak(t)
	synctest.Test(t, func(t *testing.T) {
		c := &Cluster{t: t, network: memnet.New(), machines: map[string]*machine{}}
		t.Cleanup(c.close)
		defer c.resumeAll() // the test's cleanups may wait for a paused node
		test(t, c)
	})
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

// explainLeak turns synctest's panic about remaining goroutines into a failure of this test alone.
func explainLeak(t *testing.T) {
	cause := recover()
	if cause == nil {
		return
	}
	if err, ok := cause.(error); !ok || !strings.Contains(err.Error(), "blocked goroutines remain") {
		panic(cause)
	}
	dump := make([]byte, 1<<20)
	stacks := strings.Split(string(dump[:runtime.Stack(dump, true)]), "\n\n")
	stacks = slices.DeleteFunc(stacks, func(s string) bool { return !strings.Contains(s, "synctest bubble") })
	t.Errorf("relaystest: goroutines remain after the test. Stop the service in t.Cleanup, "+
		"and close each node that did not come from Start or Boot.\n\n%s", strings.Join(stacks, "\n\n"))
}
