package relaystest_test

import (
	"fmt"
	"testing"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/relaystest"
)

// Three members go through a partition, which lasts longer than their lease of ten seconds.
func Example() {
	// In your package, this is a function such as TestPartition.
	asTest(func(t *testing.T) {
		relaystest.Run(t, func(t *testing.T, cluster *relaystest.Cluster) {
			join := func(machine string) *relays.Node {
				node := cluster.Start(machine, relays.Config{})
				if err := node.Join(t.Context(), relaystest.Seed); err != nil {
					t.Fatal(err)
				}
				return node
			}
			a, b, c := join("a"), join("b"), join("c")
			cluster.Settle(a, b, c)

			cluster.Partition("a")
			cluster.Settle(b, c)
			fmt.Println("in the partition, b sees", len(b.View().Members), "members")

			cluster.Heal()
			cluster.Settle(a, b, c)
			fmt.Println("afterwards, b sees", len(b.View().Members))
		})
	})
	// Output:
	// in the partition, b sees 2 members
	// afterwards, b sees 3
}
