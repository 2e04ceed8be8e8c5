package entity_test

import (
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
)

func startAlone(t *testing.T) *relays.Node {
	t.Helper()
	node, err := relays.Start(relays.Config{})
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, node.Close()) })
	return node
}

func TestANodeWithTheZeroConfigHostsAKindWithoutJoining(t *testing.T) {
	t.Parallel()
	for name, store := range map[string]entity.Store{"in memory": nil, "with a store": storetest.NewMemory()} {
		t.Run(name, func(t *testing.T) {
			m := &member{Node: startAlone(t)}
			var err error
			m.kind, err = entity.Register(m.Node, entity.Config[int]{Name: "counter", Handler: count, Store: store})
			require.NoError(t, err)
			require.NoError(t, m.kind.Tell(t.Context(), "k", adding(1)))
			assert.Equal(t, 3, m.add(t, "k", 2))
			unknown, err := entity.Open(m.Node, "unknown")
			require.NoError(t, err)
			assert.ErrorIs(t, unknown.Tell(t.Context(), "k", adding(1)), entity.ErrNoHost)

			require.NoError(t, m.Leave(within(t, time.Minute)))
			assert.ErrorIs(t, m.fail(t, "k", 1), relays.ErrClosed)
			_, err = entity.Register(m.Node, entity.Config[int]{Name: "late", Handler: count})
			assert.ErrorIs(t, err, relays.ErrClosed)
		})
	}
}

func TestABadConfigIsRefusedWithItsReason(t *testing.T) {
	t.Parallel()
	node := startAlone(t)
	for _, name := range []string{"", "a\nb", "\xff", strings.Repeat("n", entity.MaxName+1)} {
		_, err := entity.Register(node, entity.Config[int]{Name: name, Handler: count})
		assert.ErrorContains(t, err, "1 to 256 bytes of text")
		_, err = entity.Open(node, name)
		assert.ErrorContains(t, err, "1 to 256 bytes of text")
	}
	for reason, cfg := range map[string]entity.Config[int]{
		"no Handler":      {Name: "n"},
		"-1 Shards":       {Name: "n", Handler: count, Shards: -1},
		"65537 Shards":    {Name: "n", Handler: count, Shards: entity.MaxShards + 1},
		"IdleTime is -1s": {Name: "n", Handler: count, IdleTime: -time.Second},
	} {
		_, err := entity.Register(node, cfg)
		assert.ErrorContains(t, err, reason)
	}
	assert.Empty(t, node.Status().Kinds)

	largest := entity.Config[int]{Name: strings.Repeat("n", entity.MaxName), Handler: count, Shards: entity.MaxShards}
	kind, err := entity.Register(node, largest)
	require.NoError(t, err)
	assert.Equal(t, 1, (&member{kind: kind}).add(t, "k", 1))
	_, err = entity.Register(node, largest)
	assert.ErrorContains(t, err, "hosts it already")
}

func TestAMemberThatHostsNothingCallsEntitiesOnceThereIsAHost(t *testing.T) {
	withAndWithoutStore(t, counters(4), func(t *testing.T, f *fleet[int]) {
		guest := f.guest("guest")
		assert.ErrorIs(t, guest.fail(t, "k", 1), relays.ErrNotJoined)
		f.join(guest, guest)
		expectNoHost := func() {
			assert.ErrorIs(t, guest.fail(t, "k", 1), entity.ErrNoHost)
			assert.ErrorIs(t, guest.kind.Tell(t.Context(), "k", adding(1)), entity.ErrNoHost)
			_, found := guest.kind.Holder("k")
			assert.False(t, found)
		}
		expectNoHost()
		assert.Empty(t, guest.kind.Hosts())

		host := f.join(f.start("host"), guest)
		assert.Equal(t, 1, guest.add(t, "k", 1), "a host serves as soon as its Join has returned")
		assert.Empty(t, guest.Status().Kinds)
		f.leave(host)
		expectNoHost()
	})
}

func TestAMemberThatRegistersAfterJoinGetsItsPart(t *testing.T) {
	withAndWithoutStore(t, counters(8), func(t *testing.T, f *fleet[int]) {
		first := f.hosts(1)[0]
		first.fill(t, keys(20), 1)
		late := f.join(f.guest("late"), first)
		_, err := entity.Register(late.Node, f.kind)
		require.NoError(t, err)
		late.expect(t, keys(20), 1)
		f.balance([]*member{first, late})
		late.expect(t, keys(20), 1)
	})
}

func TestKindsOnDifferentMembersKeepOneKeyApart(t *testing.T) {
	withAndWithoutStore(t, counters(4), func(t *testing.T, f *fleet[int]) {
		counter := f.hosts(1)[0]
		both, other := f.start("both"), f.guest("other")
		second := f.kind
		second.Name, second.Shards = "second", 6
		for _, m := range []*member{both, other} {
			_, err := entity.Register(m.Node, second)
			require.NoError(t, err)
			f.join(m, counter)
		}
		kind, err := entity.Open(counter.Node, "second")
		require.NoError(t, err)
		seconds := &member{kind: kind}
		other.fill(t, keys(10), 1)
		seconds.fill(t, keys(10), 2)
		f.leave(both)
		other.expect(t, keys(10), 1)
		seconds.expect(t, keys(10), 2)
		assert.Equal(t, 4, counter.status().Held)
		assert.Equal(t, 6, other.status().Held)
	})
}

func TestAMemberWithOtherSettingsIsRefused(t *testing.T) {
	t.Parallel()
	stored := counters(4)
	stored.Store = storetest.NewMemory()
	for name, other := range map[string]entity.Config[int]{"shards": counters(5), "store": stored} {
		t.Run(name, func(t *testing.T) {
			withFleet(t, counters(4), func(t *testing.T, f *fleet[int]) {
				host := f.hosts(1)[0]
				host.fill(t, keys(10), 1)
				guest := f.join(f.guest("guest"), host)
				_, err := entity.Register(guest.Node, other)
				assert.ErrorIs(t, err, entity.ErrMismatch)
				assert.ErrorContains(t, err, name)

				f.kind = other
				stranger := f.start("stranger")
				err = stranger.Join(t.Context(), guest.Addr())
				assert.ErrorIs(t, err, entity.ErrMismatch)
				assert.ErrorContains(t, err, name)
				guest.expect(t, keys(10), 1)
				f.leave(stranger)
				guest.expect(t, keys(10), 1)
				assert.Equal(t, 4, host.status().Held)
			})
		})
	}
}

func TestFoundersThatDisagreeSaySoAndServeAgainWhenOneHasLeft(t *testing.T) {
	withoutStore(t, counters(4), func(t *testing.T, f *fleet[int]) {
		host := f.hosts(1)[0]
		host.fill(t, keys(5), 1)
		f.kind.Shards = 5
		stranger := f.grow(nil, "b", 1)[0]
		stranger.fill(t, keys(5), 10)
		require.ErrorIs(t, stranger.Join(t.Context(), host.Addr()), entity.ErrMismatch)
		f.leave(stranger)
		host.expect(t, keys(5), 1)
		assert.Equal(t, 5, discarded(f))
	})
}
