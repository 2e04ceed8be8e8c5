package main

import (
	"testing"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/relaystest"
)

func TestAKeyHasTwoOwnersUntilThePartitionHeals(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, cluster *relaystest.Cluster) {
		boot := func(name string) *relays.Node {
			return cluster.Boot(name, func() (*relays.Node, error) {
				return start(t.Context(), cluster.Config(name, relays.Config{Name: name}), relaystest.Seed)
			})
		}
		expect := func(node *relays.Node, want string) {
			t.Helper()
			if got, err := owner(t.Context(), node, "user/1"); err != nil || got != want {
				t.Fatalf("the owner is %q, want %q (error: %v)", got, want, err)
			}
		}
		a, b, c := boot("a"), boot("b"), boot("c")
		cluster.Settle(a, b, c)

		cluster.Partition("a")
		cluster.Settle(a)
		cluster.Settle(b, c)
		expect(a, "a")
		expect(c, "b")

		cluster.Heal()
		cluster.Settle(a, b, c)
		expect(c, "a")
	})
}

func Example() {
	main()
	// Output: a owns user/1
}
