package entity_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// saving returns a hook for OnLast that records each entity as "key=state".
func saving(saved *record[string]) func(context.Context, iter.Seq2[string, int]) error {
	return func(_ context.Context, entities iter.Seq2[string, int]) error {
		for key, state := range entities {
			saved.add(fmt.Sprint(key, "=", state))
		}
		return nil
	}
}

func pairs(keys []string, state int) (all []string) {
	for _, key := range keys {
		all = append(all, fmt.Sprint(key, "=", state))
	}
	return all
}

func TestTellsBeforeTheLastHostLeavesAreHandledBeforeOnLast(t *testing.T) {
	withoutStore(t, entity.Config[int]{Name: "sequence", Handler: sequence, Shards: 4}, func(t *testing.T, f *fleet[int]) {
		var saved record[string]
		f.kind.OnLast = saving(&saved)
		host := f.hosts(1)[0]
		senders := []*member{host, f.join(f.guest("guest"), host)}
		for n := range 100 {
			for i, key := range keys(6) {
				require.NoError(t, senders[i%2].kind.Tell(t.Context(), key, numbered(n)))
			}
		}
		f.leave(host)
		assert.ElementsMatch(t, pairs(keys(6), 100), saved.all())
		assert.Empty(t, eventsOf[relays.Event](f))
	})
}

func TestOnLastGetsEachEntityOnceWhenAllMembersLeave(t *testing.T) {
	t.Parallel()
	for _, gap := range []time.Duration{0, time.Millisecond, 4 * time.Millisecond} {
		t.Run(fmt.Sprint(gap, " apart"), func(t *testing.T) {
			withFleet(t, counters(16), func(t *testing.T, f *fleet[int]) {
				var saved record[string]
				f.kind.OnLast = saving(&saved)
				members := f.hosts(4)
				var leavers sync.WaitGroup
				for _, m := range members {
					for _, key := range keys(30) {
						require.NoError(t, m.kind.Tell(t.Context(), key, adding(1)))
					}
					leavers.Go(func() { assert.NoError(t, m.Leave(within(t, lease))) })
					time.Sleep(gap)
				}
				leavers.Wait()
				assert.ElementsMatch(t, pairs(keys(30), 4), saved.all())
				assert.Empty(t, eventsOf[relays.Event](f))
			})
		})
	}
}

func TestOnLastIsCalledAgainUntilItSucceeds(t *testing.T) {
	withoutStore(t, counters(4), func(t *testing.T, f *fleet[int]) {
		var (
			saved  record[string]
			calls  atomic.Int32
			mended atomic.Bool
		)
		errFull := errors.New("the disk is full")
		f.kind.OnLast = func(ctx context.Context, entities iter.Seq2[string, int]) error {
			if calls.Add(1) == 1 {
				panic("no way")
			} else if !mended.Load() {
				return errFull
			}
			return saving(&saved)(ctx, entities)
		}
		host := f.hosts(1)[0]
		host.fill(t, keys(10), 1)
		assert.Contains(t, f.blocker(host), errFull.Error())
		failures := eventsOf[relays.EntityFailed](f)
		require.Len(t, failures, int(calls.Load()))
		assert.ErrorAs(t, failures[0].Err, new(*relays.PanicError))
		assert.ErrorIs(t, failures[1].Err, errFull)
		mended.Store(true)
		f.leave(host)
		assert.ElementsMatch(t, pairs(keys(10), 1), saved.all())
	})
}

func TestAHostThatJoinsTakesWhatOnLastFailsToSave(t *testing.T) {
	withoutStore(t, counters(4), func(t *testing.T, f *fleet[int]) {
		f.kind.OnLast = func(context.Context, iter.Seq2[string, int]) error { return errors.New("the disk is full") }
		host := f.hosts(1)[0]
		guest := f.join(f.guest("guest"), host)
		host.fill(t, keys(10), 1)
		assert.Contains(t, f.blocker(host), "the disk is full")
		f.join(f.start("rescuer"), guest)
		f.leave(host)
		guest.expect(t, keys(10), 1)
	})
}

func TestWithoutOnLastTheLastHostReportsWhatItDiscards(t *testing.T) {
	withoutStore(t, counters(4), func(t *testing.T, f *fleet[int]) {
		host := f.hosts(1)[0]
		guest := f.join(f.guest("guest"), host)
		guest.fill(t, keys(10), 1)
		f.leave(host)
		assert.Equal(t, 10, discarded(f))

		f.join(f.start("next"), guest)
		guest.expect(t, keys(10), 0)
		assert.Empty(t, eventsOf[relays.ShardsLost](f))
	})
}

func discarded(f *fleet[int]) (entities int) {
	for _, e := range eventsOf[relays.EntitiesDiscarded](f) {
		entities += e.Entities
	}
	return entities
}

// expelLeaver has a member given up just as it begins to leave, and returns its keys.
func expelLeaver(t *testing.T, f *fleet[int]) []string {
	t.Helper()
	members := f.hosts(3)
	keys := members[2].own(t, 10)
	members[0].fill(t, keys, 1)
	f.Pause("a2")
	f.blocker(members[2])
	f.balance(members[:2])
	f.Resume("a2")
	require.ErrorIs(t, members[2].Leave(within(t, 10*lease)), relays.ErrExpelled)
	return keys
}

func TestAnExpelledLeaverGivesItsEntitiesToOnLast(t *testing.T) {
	withoutStore(t, counters(6), func(t *testing.T, f *fleet[int]) {
		var saved record[string]
		f.kind.OnLast = func(ctx context.Context, entities iter.Seq2[string, int]) error {
			time.Sleep(time.Second)
			assert.NoError(t, ctx.Err(), "the hook needs its context to save anything")
			return saving(&saved)(ctx, entities)
		}
		keys := expelLeaver(t, f)
		assert.ElementsMatch(t, pairs(keys, 1), saved.all())
		assert.Zero(t, discarded(f))
	})
}

func TestAnExpelledLeaverWhoseOnLastFailsReportsWhatItDiscards(t *testing.T) {
	withoutStore(t, counters(6), func(t *testing.T, f *fleet[int]) {
		f.kind.OnLast = func(context.Context, iter.Seq2[string, int]) error { return errors.New("the disk is full") }
		keys := expelLeaver(t, f)
		assert.Equal(t, len(keys), discarded(f))
		assert.NotEmpty(t, eventsOf[relays.EntityFailed](f))
	})
}
