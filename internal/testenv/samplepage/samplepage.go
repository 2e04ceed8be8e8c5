// Package samplepage makes up snapshots for the tests of package statuspage, with and without a browser.
package samplepage

import (
	"fmt"

	"github.com/relay-overlay/relays/internal/statuspage"
)

// Cluster returns the snapshot of the last of so many members.
func Cluster(size int) statuspage.Snapshot {
	s := statuspage.Snapshot{State: "ready", Up: size}
	for i := range size {
		m := statuspage.Member{
			ID: fmt.Sprintf("%016x", i), Name: fmt.Sprint("node-", i), Address: fmt.Sprintf("node-%d.test:7946", i), State: "up", Share: 1 / float64(size),
		}
		s.ID, s.Name, s.Members, s.Peers = m.ID, m.Name, append(s.Members, m), append(s.Peers, m.Address)
	}
	return s
}
