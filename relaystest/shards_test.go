package relaystest_test

import (
	"context"
	"math"
	"strconv"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
	"github.com/relay-overlay/relays/relaystest"
)

// counterHosts starts a member on each machine, and does not wait for them to settle.
func counterHosts(t *testing.T, c *relaystest.Cluster, store entity.Store, machines ...string) (nodes []*relays.Node, kinds []*entity.Kind) {
	for _, machine := range machines {
		node := c.Start(machine, relays.Config{})
		kind, err := entity.Register(node, entity.Config[int]{
			Name: "counter", Shards: 600, Store: store,
			Handler: func(_ context.Context, e *entity.Entity[int], _ relays.Message) error { e.State++; return nil },
		})
		require.NoError(t, err)
		require.NoError(t, node.Join(t.Context(), relaystest.Seed))
		nodes, kinds = append(nodes, node), append(kinds, kind)
	}
	return nodes, kinds
}

// atRest checks that each node holds so many shards, and returns their entities.
func atRest(t *testing.T, shards int, nodes ...*relays.Node) (entities int) {
	t.Helper()
	for _, n := range nodes {
		k := n.Status().Kinds[0]
		require.Equal(t, shards, k.Held, n.Addr())
		require.Zero(t, k.Giving+k.Taking+k.Unmerged, n.Addr())
		entities += k.Entities
	}
	return entities
}

func TestSettleWaitsUntilEntitiesAreSpreadAndMerged(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		nodes, kinds := counterHosts(t, c, nil, "a", "b", "c")
		c.Settle(nodes...)
		atRest(t, 200, nodes...)

		c.Partition("a")
		c.Settle(nodes[0])
		c.Settle(nodes[1:]...)
		atRest(t, 600, nodes[0])
		atRest(t, 300, nodes[1:]...)
		for i := range 50 {
			_, err := kinds[i%2].Ask(t.Context(), strconv.Itoa(i), relays.Message{})
			require.NoError(t, err)
		}

		c.Heal()
		c.Settle(nodes...)
		require.Equal(t, 50, atRest(t, 200, nodes...))
	})
}

func TestSettleWaitsForTheShardsInAStoreUnlessTheirHostIsCutOff(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		nodes, _ := counterHosts(t, c, storetest.NewMemory(), "a", "b", "c")
		c.Settle(nodes...)
		c.Partition("a")
		c.Settle(nodes[0])
		c.Settle(nodes[1:]...)
		atRest(t, 200, nodes...)

		c.Heal()
		c.Settle(nodes...)
		c.Kill("a")
		c.Settle(nodes[1:]...)
		atRest(t, 300, nodes[1:]...)
	})
}

// stickShards makes all shards of a kind stay on the first node, although the second hosts it too.
func stickShards(first, second *relays.Node) {
	check := func(err error) {
		if err != nil {
			panic(err) // A failure of the test would pass for the one that is expected.
		}
	}
	cfg := entity.Config[float64]{
		Name: "stuck", Shards: 2,
		Handler: func(_ context.Context, e *entity.Entity[float64], _ relays.Message) error {
			e.State = math.NaN() // JSON cannot encode this, so it cannot move.
			return nil
		},
	}
	kind, err := entity.Register(first, cfg)
	check(err)
	for i := range 10 {
		_, err := kind.Ask(context.Background(), strconv.Itoa(i), relays.Message{})
		check(err)
	}
	_, err = entity.Register(second, cfg)
	check(err)
}
