package entity_test

import (
	"errors"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func addUp(_ string, held *int, other int) error {
	*held += other
	return nil
}

// meet lets two founders become one cluster. Before, the first adds 1 and the second 10 to
// the shared keys, and each adds 1 to keys of its own.
func meet(t *testing.T, f *fleet[int]) (one *member, shared, separate []string) {
	t.Helper()
	a, b := f.grow(nil, "a", 1)[0], f.grow(nil, "b", 1)[0]
	shared, separate = keys(30)[:10], keys(30)[10:]
	a.fill(t, shared, 1)
	b.fill(t, shared, 10)
	a.fill(t, separate[:10], 1)
	b.fill(t, separate[10:], 1)
	f.join(b, a)
	f.balance([]*member{a, b})
	time.Sleep(time.Second) // The event sums up a while's merges.
	return a, shared, separate
}

func merged(f *fleet[int]) (entities, conflicts int) {
	for _, e := range eventsOf[relays.EntitiesMerged](f) {
		entities, conflicts = entities+e.Entities, conflicts+e.Conflicts
	}
	return entities, conflicts
}

func TestFoundersThatMeetDropNoKeyAndCountTheConflicts(t *testing.T) {
	withoutStore(t, counters(8), func(t *testing.T, f *fleet[int]) {
		var unloaded record[string]
		f.kind.OnUnload = func(key string, _ *int) { unloaded.add(key) }
		m, shared, separate := meet(t, f)
		for _, key := range shared {
			assert.Contains(t, unloaded.all(), key, "the state that has lost")
			assert.Contains(t, []int{1, 10}, m.add(t, key, 0))
		}
		m.expect(t, separate, 1)
		entities, conflicts := merged(f)
		assert.Equal(t, 20, entities)
		assert.Equal(t, 10, conflicts)
		assert.Empty(t, eventsOf[relays.ShardsLost](f))
	})
}

func TestMergeGetsBothStatesOfEachSharedKeyOnce(t *testing.T) {
	withoutStore(t, counters(8), func(t *testing.T, f *fleet[int]) {
		f.kind.Merge = addUp
		m, shared, separate := meet(t, f)
		m.expect(t, shared, 11)
		m.expect(t, separate, 1)
		_, conflicts := merged(f)
		assert.Equal(t, 10, conflicts)
	})
}

func TestAMergeThatFailsIsAnEventAndHarmsNoOtherKey(t *testing.T) {
	withoutStore(t, counters(1), func(t *testing.T, f *fleet[int]) {
		errClash := errors.New("they clash")
		f.kind.Merge = func(key string, held *int, other int) error {
			switch key {
			case "k0":
				return errClash
			case "k1":
				panic("no way")
			}
			return addUp(key, held, other)
		}
		m, shared, separate := meet(t, f)
		m.expect(t, shared[2:], 11)
		m.expect(t, separate, 1)
		failures := eventsOf[relays.EntityFailed](f)
		require.Len(t, failures, 2)
		assert.ErrorIs(t, failures[0].Err, errClash)
		assert.ErrorAs(t, failures[1].Err, new(*relays.PanicError))
		for i, key := range shared[:2] {
			assert.Equal(t, key, failures[i].Key)
			assert.Contains(t, []int{1, 10}, m.add(t, key, 0))
		}
	})
}

func TestEachSideOfAPartitionServesAllKeysAndNoUpdateIsLost(t *testing.T) {
	withoutStore(t, counters(12), func(t *testing.T, f *fleet[int]) {
		f.kind.Merge = addUp
		members := f.hosts(4)
		members[0].fill(t, keys(30), 1)
		f.Partition("a0", "a1")
		f.balance(members[:2])
		f.balance(members[2:])
		members[0].fill(t, keys(30), 10)
		members[2].fill(t, keys(30), 100)
		f.Heal()
		f.balance(members)
		members[3].expect(t, keys(30), 111)
	})
}

func TestASideBelowMinMembersServesNothingAndKeepsItsState(t *testing.T) {
	withoutStore(t, counters(12), func(t *testing.T, f *fleet[int]) {
		f.kind.Merge, f.node.MinMembers = addUp, 2
		members := f.hosts(3)
		members[0].fill(t, keys(30), 1)
		f.Partition("a0")
		f.balance(members[1:])
		f.Until("the one is not ready", func() bool { return !members[0].Ready() })
		for _, key := range keys(30) {
			require.ErrorIs(t, members[0].fail(t, key, 10), relays.ErrTooFew)
			require.ErrorIs(t, members[0].kind.Tell(t.Context(), key, adding(10)), relays.ErrTooFew)
		}
		members[1].fill(t, keys(30), 100)
		f.Heal()
		f.balance(members)
		members[0].expect(t, keys(30), 101)
	})
}

func TestAPausedMemberThatIsRenewedBringsItsEntitiesBack(t *testing.T) {
	withoutStore(t, counters(12), func(t *testing.T, f *fleet[int]) {
		f.kind.Merge = addUp
		members := f.hosts(3)
		keys := members[2].own(t, 10)
		members[0].fill(t, keys, 1)
		f.Pause("a2")
		f.balance(members[:2])
		members[0].fill(t, keys[:5], 10)
		f.Resume("a2")
		f.balance(members)
		assert.Len(t, eventsOf[relays.Renewed](f), 1)
		members[2].expect(t, keys[:5], 11)
		members[2].expect(t, keys[5:], 1)
	})
}
