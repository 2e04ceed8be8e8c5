package main

import (
	"fmt"
	"testing"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
	"github.com/relay-overlay/relays/relaystest"
)

// With this many pages, every replica holds some.
const pages = 30

// boot starts a replica on a machine of the test's network.
func boot(t *testing.T, cluster *relaystest.Cluster, machine string, store entity.Store) (r *replica) {
	cluster.Boot(machine, func() (_ *relays.Node, err error) {
		r, err = start(t.Context(), cluster.Config(machine, relays.Config{}), store, relaystest.Seed)
		if err != nil {
			return nil, err
		}
		return r.node, nil
	})
	return r
}

// callAll sends an action to each page through one replica, and returns the sum of their visits.
func callAll(t *testing.T, r *replica, action string) (sum int) {
	t.Helper()
	for page := range pages {
		visits, err := r.call(t.Context(), action, fmt.Sprint("page", page))
		if err != nil {
			t.Fatal(err)
		}
		sum += visits
	}
	return sum
}

func TestNoVisitIsLostInAPartition(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, cluster *relaystest.Cluster) {
		a, b, c := boot(t, cluster, "a", nil), boot(t, cluster, "b", nil), boot(t, cluster, "c", nil)
		cluster.Settle(a.node, b.node, c.node)
		callAll(t, a, "add")

		// Each side takes the other for crashed, and goes on counting.
		cluster.Partition("a")
		cluster.Settle(a.node)
		cluster.Settle(b.node, c.node)
		callAll(t, a, "add")
		callAll(t, b, "add")

		cluster.Heal()
		cluster.Settle(a.node, b.node, c.node)
		if got := callAll(t, c, "get"); got != 3*pages {
			t.Errorf("got %d visits, want %d", got, 3*pages)
		}
	})
}

func TestWithAStoreNoVisitIsLostInACrash(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, cluster *relaystest.Cluster) {
		store := storetest.NewMemory()
		a, b := boot(t, cluster, "a", store), boot(t, cluster, "b", store)
		cluster.Settle(a.node, b.node)
		callAll(t, a, "add")

		cluster.Kill("a")
		cluster.Settle(b.node)
		if got := callAll(t, b, "get"); got != pages {
			t.Errorf("got %d visits, want %d", got, pages)
		}
	})
}
