package entity_test

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

func TestACrashLosesJustThatMembersShardsAndReportsThem(t *testing.T) {
	withoutStore(t, counters(12), func(t *testing.T, f *fleet[int]) {
		var losses record[entity.Loss]
		f.kind.OnLost = func(_ context.Context, loss entity.Loss) error {
			losses.add(loss)
			return nil
		}
		members := f.hosts(3)
		members[0].fill(t, keys(50), 1)
		assert.Empty(t, eventsOf[relays.Event](f), "new shards are not lost ones")
		assert.Empty(t, losses.all())
		doomed := members[2].own(t, 50)

		f.Vanish("a2")
		f.balance(members[:2])
		for _, key := range keys(50) {
			reported := slices.ContainsFunc(losses.all(), func(loss entity.Loss) bool { return loss.Has(key) })
			assert.Equal(t, slices.Contains(doomed, key), reported, key)
			assert.Equal(t, reported, members[1].add(t, key, 0) == 0, key)
		}
		var shards []int
		for _, loss := range losses.all() {
			assert.True(t, slices.IsSorted(loss.Shards))
			shards = append(shards, loss.Shards...)
		}
		assert.Len(t, shards, 4)
		hash := sha256.Sum256([]byte(doomed[0]))
		assert.Contains(t, shards, int(binary.BigEndian.Uint64(hash[:])%12), "the documented way from a key to its shard")
		counted := 0
		for _, e := range eventsOf[relays.ShardsLost](f) {
			counted += e.Shards
		}
		assert.Equal(t, 4, counted)
		assert.False(t, entity.Loss{}.Has("k"))
	})
}

func TestOnLostCanRefillItsEntitiesAndItsErrorIsAnEvent(t *testing.T) {
	withoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		errPartly := errors.New("the backup is old")
		f.adapt = func(host *member, kind *entity.Config[int]) {
			kind.OnLost = func(ctx context.Context, loss entity.Loss) error {
				for _, key := range keys(10) {
					if loss.Has(key) {
						_, err := host.kind.Ask(ctx, key, adding(1))
						assert.NoError(t, err)
					}
				}
				return errPartly
			}
		}
		members := f.hosts(2)
		members[0].fill(t, keys(10), 1)
		f.Kill("a1")
		f.Until("the hook has failed", func() bool { return len(eventsOf[relays.EntityFailed](f)) > 0 })
		assert.ErrorIs(t, eventsOf[relays.EntityFailed](f)[0].Err, errPartly)
		members[0].expect(t, keys(10), 1)
	})
}

func TestTheCrashOfTheOnlyHostIsReportedToTheNext(t *testing.T) {
	withoutStore(t, counters(4), func(t *testing.T, f *fleet[int]) {
		host := f.hosts(1)[0]
		guest := f.join(f.guest("guest"), host)
		guest.fill(t, keys(10), 1)
		f.Kill("a0")
		f.Settle(guest.Node)
		assert.ErrorIs(t, guest.fail(t, "k", 1), entity.ErrNoHost)
		f.join(f.start("next"), guest)
		guest.expect(t, keys(10), 0)
		assert.Equal(t, []relays.ShardsLost{{Kind: "counter", Shards: 4}}, eventsOf[relays.ShardsLost](f))
	})
}

func TestAGiverKeepsItsShardWhenTheReceiverCrashesInTheMove(t *testing.T) {
	withoutStore(t, counters(1), func(t *testing.T, f *fleet[int]) {
		giver := f.hosts(1)[0]
		giver.fill(t, keys(500), 1)
		receiver := f.join(f.start("b"), giver)
		guest := f.join(f.guest("guest"), giver)
		time.Sleep(time.Second)
		f.Throttle("a0", "b", 1000)
		require.Error(t, giver.Leave(within(t, time.Millisecond)))
		f.Until("the shard is on its way", func() bool { return giver.status().Giving > 0 })
		require.Zero(t, receiver.status().Held)
		f.Kill("b")
		f.join(f.start("c"), guest)
		f.leave(giver)
		guest.expect(t, keys(20), 1)
		assert.Empty(t, eventsOf[relays.ShardsLost](f))
	})
}
