//go:build unix

package tests

import (
	"path/filepath"
	"testing"
	"time"
)

func TestProcesses(t *testing.T) {
	binary := filepath.Join(t.TempDir(), "kvstore")
	build(t, "..", nil, "-o", binary, "./examples/kvstore")

	// A departure that had to wait for the long lease would run past its grace period.
	const long, short = 5 * time.Minute, 2 * time.Second
	for _, c := range []struct {
		name  string
		lease time.Duration
		run   func(*kvFleet)
	}{
		{"faults with a store", short, (*kvFleet).storedFaults},
		{"planned changes", long, (*kvFleet).changesInMemory},
		{"planned changes with a store", long, (*kvFleet).storedChanges},
		{"one is killed", short, (*kvFleet).kill},
		{"one is killed while it leaves", short, (*kvFleet).killLeaver},
		{"one is paused past the lease while another leaves", short, (*kvFleet).pause},
		{"the HTTP API", long, (*kvFleet).api},
		{"a call with an unknown outcome", long, (*kvFleet).unknownOutcome},
		{"an idle connection at SIGTERM", long, (*kvFleet).idleConnection},
		{"new connections at SIGTERM", long, (*kvFleet).newConnections},
		{"pods with IPv4", long, withPodIP("127.0.0.1")},
		{"pods with IPv6", long, withPodIP("::1")},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			c.run(newKVFleet(t, binary, c.lease))
		})
	}
}
