package entity_test

import (
	"context"
	"errors"
	"iter"
	"maps"
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

func TestNoAnswerComesBeforeItsWrite(t *testing.T) {
	withStore(t, counters(2), func(t *testing.T, f *storeFleet) {
		answers := map[string]func(relays.Message) error{
			"reply":   func(m relays.Message) error { return m.Reply(relays.Message{}) },
			"nothing": func(relays.Message) error { return nil },
			"error":   func(relays.Message) error { return errOverdrawn },
			"fail":    func(m relays.Message) error { return m.Fail(errOverdrawn) },
			"panic":   func(relays.Message) error { panic("no way") },
			"later": func(m relays.Message) error {
				m.ReplyLater()
				time.AfterFunc(time.Millisecond, func() { assert.NoError(t, m.Reply(relays.Message{})) })
				return nil
			},
		}
		f.kind.Handler = func(_ context.Context, e *entity.Entity[int], m relays.Message) error {
			e.State++
			return answers[m.Action](m)
		}
		f.way("a0").set(only("Write", slow))
		fromBoth(f.fleet, func(caller *member, key string) {
			for i, action := range slices.Sorted(maps.Keys(answers)) {
				_, err := caller.kind.Ask(t.Context(), key, relays.Message{Action: action})
				assert.Equal(t, slices.Contains([]string{"error", "fail", "panic"}, action), err != nil, "%s: %v", action, err)
				assert.Equal(t, strconv.Itoa(i+1), f.stored(key), action)
			}
		})
	})
}

func TestReadsWriteNothingAndLoadOnce(t *testing.T) {
	withStore(t, counters(2), func(t *testing.T, f *storeFleet) {
		host := f.hosts(1)[0]
		host.add(t, "there", 1)
		for range 3 {
			assert.Equal(t, 1, host.add(t, "there", 0))
			assert.Zero(t, host.add(t, "absent", 0))
		}
		assert.Equal(t, []int{1}, f.way("a0").writes.all())
		assert.Equal(t, []int{1, 1}, f.way("a0").loads.all())
	})
}

func TestTheLoadsAndWritesOfManyKeysShareACall(t *testing.T) {
	withStore(t, counters(8), func(t *testing.T, f *storeFleet) {
		f.node.Workers = 2 // A call that waits for the store must need no worker.
		host := f.hosts(1)[0]
		f.way("a0").set(slow)
		var callers sync.WaitGroup
		for _, key := range keys(200) {
			callers.Go(func() {
				_, err := host.kind.Ask(t.Context(), key, adding(1))
				assert.NoError(t, err)
			})
		}
		callers.Wait()
		assert.Less(t, len(f.way("a0").loads.all()), 10)
		assert.Less(t, len(f.way("a0").writes.all()), 10)
		for _, key := range keys(200) {
			require.Equal(t, "1", f.stored(key))
		}
	})
}

func TestIdleEntitiesLeaveMemoryAndComeBack(t *testing.T) {
	withStore(t, counters(2), func(t *testing.T, f *storeFleet) {
		var unloaded record[string]
		f.kind.IdleTime, f.kind.OnUnload = time.Second, func(key string, _ *int) { unloaded.add(key) }
		host := f.hosts(1)[0]
		host.fill(t, keys(10), 1)
		host.add(t, "absent", 0)
		for tenths := 1; tenths <= 21; tenths++ {
			host.add(t, "busy", 1)
			time.Sleep(100 * time.Millisecond)
			if tenths == 9 {
				assert.Empty(t, unloaded.all())
			}
		}
		assert.ElementsMatch(t, keys(10), unloaded.all())
		assert.Equal(t, 1, host.status().Entities)
		host.expect(t, keys(10), 1)
	})
}

func TestACrashLosesNoAcknowledgedWrite(t *testing.T) {
	withStore(t, counters(12), func(t *testing.T, f *storeFleet) {
		members := f.hosts(3)
		members[0].fill(t, keys(30), 1)
		lost := members[2].own(t, 1)[0]
		f.Vanish("a2")
		assert.ErrorIs(t, members[0].fail(t, lost, 1), relays.ErrLost)
		members[0].expect(t, keys(30), 1) // The default deadline outlasts the takeover.
		assert.Empty(t, eventsOf[relays.ShardsLost](f.fleet))
	})
}

func TestNewMembersFindEveryValueAfterAllHaveStopped(t *testing.T) {
	withStore(t, counters(12), func(t *testing.T, f *storeFleet) {
		f.kind.OnLast = func(context.Context, iter.Seq2[string, int]) error { panic("a kind with a store has no use for it") }
		members := f.hosts(3)
		for _, key := range keys(30) {
			require.NoError(t, members[0].kind.Tell(t.Context(), key, adding(1)))
		}
		f.leave(members...)
		assert.Empty(t, eventsOf[relays.Event](f.fleet))

		began := time.Now()
		members = f.grow(nil, "b", 2)
		members[1].fill(t, keys(30), 1)
		assert.Less(t, time.Since(began), lease/2, "leavers end their leases")
		f.Kill("b0", "b1")
		f.grow(nil, "c", 1)[0].expect(t, keys(30), 2)
	})
}

func TestAPartitionLeavesEachKeyOneHolder(t *testing.T) {
	withStore(t, counters(6), func(t *testing.T, f *storeFleet) {
		members := f.hosts(3)
		key := members[0].own(t, 1)[0]
		members[1].add(t, key, 1)
		f.Partition("a0")
		f.Settle(members[0].Node)
		f.Settle(members[1].Node, members[2].Node)
		assert.Equal(t, 2, members[0].add(t, key, 1))
		assert.ErrorIs(t, members[1].fail(t, key, 10), entity.ErrUnavailable)
		f.Heal()
		f.balance(members)
		assert.Equal(t, 2, members[1].add(t, key, 0))
	})
}

func TestAPausedHolderServesNoStaleRead(t *testing.T) {
	withStore(t, counters(6), func(t *testing.T, f *storeFleet) {
		g := make(gate)
		f.kind.Handler = g.count
		members := f.hosts(3)
		keys := members[2].own(t, 2)
		members[2].fill(t, keys, 1)
		underWay := make(chan error, 1)
		go func() {
			_, err := members[2].kind.Ask(within(t, 20*lease), keys[0], blocking(0))
			underWay <- err
		}()
		synctest.Wait()
		f.Pause("a2")
		f.balance(members[:2])
		members[0].fill(t, keys, 1)
		close(g)
		assert.ErrorIs(t, <-underWay, entity.ErrUnavailable)
		_, err := members[2].kind.Ask(within(t, time.Second), keys[1], adding(0))
		assert.True(t, errors.Is(err, entity.ErrUnavailable) || errors.Is(err, context.DeadlineExceeded), "it refuses or waits, but: %v", err)
		f.Resume("a2")
		assert.Equal(t, 2, f.awaitService(members[2], keys[0]))
		f.balance(members)
		members[2].expect(t, keys, 2)
	})
}
