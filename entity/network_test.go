package entity_test

import (
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
)

func TestScalingOnANetworkInRealTimeLosesNoUpdate(t *testing.T) {
	t.Parallel()
	for name, store := range map[string]entity.Store{"in memory": nil, "with a store": storetest.NewMemory()} {
		t.Run(name, func(t *testing.T) {
			ctx, network, kind := within(t, time.Minute), relays.NewNetwork(), counters(8)
			kind.Store = store
			start := func(seeds ...string) *member {
				node, err := relays.Start(relays.Config{Network: network})
				require.NoError(t, err)
				t.Cleanup(func() { assert.NoError(t, node.Close()) })
				m := &member{Node: node}
				m.kind, err = entity.Register(node, kind)
				require.NoError(t, err)
				require.NoError(t, node.Join(ctx, seeds...))
				return m
			}
			first := start()
			var sums [8]int
			stop := repeat(t, len(sums), func(i int) {
				assert.NoError(t, first.kind.Tell(ctx, key(i), adding(1)))
				reply, err := first.kind.Ask(ctx, key(i), adding(1))
				sums[i] += 2
				assert.NoError(t, err)
				assert.Equal(t, strconv.Itoa(sums[i]), string(reply.Body))
			})
			for range 3 {
				passing := start(first.Addr())
				require.Eventually(t, func() bool { return passing.status().Held == 4 }, time.Minute, time.Millisecond)
				require.NoError(t, passing.Leave(ctx))
			}
			stop()
			last := start(first.Addr())
			require.NoError(t, first.Leave(ctx))
			for i, sum := range sums {
				assert.Equal(t, sum, last.add(t, key(i), 0))
			}
		})
	}
}
