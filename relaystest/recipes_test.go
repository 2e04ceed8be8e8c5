package relaystest_test

import (
	"context"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
	"github.com/relay-overlay/relays/relaystest"
)

// The tests in this file hold the recipes of docs/testing.md.

type replica struct {
	node     *relays.Node
	counters *entity.Kind
}

func startReplica(ctx context.Context, cfg relays.Config, store entity.Store) (r replica, err error) {
	if r.node, err = relays.Start(cfg); err != nil {
		return r, err
	}
	r.counters, err = entity.Register(r.node, entity.Config[[]byte]{
		Name: "counter", Shards: 8, Store: store,
		Handler: func(_ context.Context, e *entity.Entity[[]byte], m relays.Message) error {
			e.State = append(e.State, '|')
			return m.Reply(relays.Message{Body: e.State})
		},
	})
	if err != nil {
		return r, err
	}
	return r, r.node.Join(ctx, relaystest.Seed)
}

func TestTheHolderOfAKeyCanBeRestarted(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, cluster *relaystest.Cluster) {
		store := storetest.NewMemory()
		replicas := map[string]replica{}
		for _, machine := range []string{"a", "b"} {
			cluster.Boot(machine, func() (*relays.Node, error) {
				r, err := startReplica(t.Context(), cluster.Config(machine, relays.Config{Name: machine}), store)
				replicas[machine] = r
				return r.node, err
			})
		}
		cluster.Settle(replicas["a"].node, replicas["b"].node)
		_, err := replicas["a"].counters.Ask(t.Context(), "/home", relays.Message{})
		require.NoError(t, err)

		holder, known := replicas["a"].counters.Holder("/home")
		if !known {
			t.Fatal("the key has no holder")
		}
		cluster.Restart(holder.Name)
		cluster.Settle(replicas["a"].node, replicas["b"].node)

		require.NotEqual(t, holder.ID, replicas[holder.Name].node.ID())
		reply, err := replicas[holder.Name].counters.Ask(t.Context(), "/home", relays.Message{})
		require.NoError(t, err)
		require.Equal(t, "||", string(reply.Body))
	})
}

func TestASideBelowTheMinimumCanBeAwaited(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, cluster *relaystest.Cluster) {
		join := func(machine string) *relays.Node {
			node := cluster.Start(machine, relays.Config{MinMembers: 2})
			require.NoError(t, node.Join(t.Context(), relaystest.Seed))
			return node
		}
		a, b, c := join("a"), join("b"), join("c")
		cluster.Settle(a, b, c)

		cluster.Partition("a")
		cluster.Until("a has too few members", func() bool { return !a.Ready() })
		cluster.Settle(b, c)

		require.ErrorIs(t, a.Route(t.Context(), "key", relays.Message{}), relays.ErrTooFew)
		require.NoError(t, a.Leave(t.Context()))
	})
}
