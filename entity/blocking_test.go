package entity_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// relaying makes each entity count a call, and pass it on to the first of the keys in its body.
func relaying(host *member, kind *entity.Config[int]) {
	kind.Handler = func(ctx context.Context, e *entity.Entity[int], m relays.Message) error {
		if m.Action != "relay" {
			return count(ctx, e, m)
		}
		e.State++
		time.Sleep(3 * time.Millisecond)
		if len(m.Body) == 0 {
			return nil
		}
		next, rest, _ := strings.Cut(string(m.Body), " ")
		_, err := host.kind.Ask(ctx, next, through(rest))
		if errors.Is(err, relays.ErrDeadlock) {
			return errCycle
		}
		return err
	}
}

const errCycle = relays.Code("cycle")

func through(keys ...string) relays.Message {
	return relays.Message{Action: "relay", Body: []byte(strings.Join(keys, " "))}
}

func TestEntitiesThatAskEachOtherGetErrDeadlock(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		f.adapt = relaying
		members := f.hosts(2)
		here, there := members[0].own(t, 2), members[1].own(t, 1)[0]
		for _, cycle := range [][]string{{here[0]}, {here[1], here[0]}, {there, here[0]}} {
			_, err := members[0].kind.Ask(within(t, lease), here[0], through(cycle...))
			assert.ErrorIs(t, err, errCycle, "by way of %v", cycle)
		}

		errs := make(chan error, 2)
		for from, to := range map[string]string{here[0]: there, there: here[0]} {
			go func() {
				_, err := members[0].kind.Ask(within(t, lease), from, through(to))
				errs <- err
			}()
		}
		err := errors.Join(<-errs, <-errs)
		assert.ErrorIs(t, err, errCycle, "two calls that cross")
		assert.NotErrorIs(t, err, context.DeadlineExceeded)
	})
}

func TestOneKeyInTwoKindsIsNoCycle(t *testing.T) {
	withoutStore(t, counters(1), func(t *testing.T, f *fleet[int]) {
		host := f.hosts(1)[0]
		front, err := entity.Register(host.Node, entity.Config[int]{Name: "front", Shards: 1, Handler: func(ctx context.Context, _ *entity.Entity[int], m relays.Message) error {
			_, err := host.kind.Ask(ctx, m.Key, adding(1))
			return err
		}})
		require.NoError(t, err)
		host.Handle("enter", func(ctx context.Context, m relays.Message) error {
			_, err := front.Ask(ctx, m.Key, relays.Message{})
			return err
		})
		_, err = host.Ask(within(t, lease), "k", relays.Message{Action: "enter"})
		require.NoError(t, err)
		assert.Equal(t, 1, host.add(t, "k", 0))
	})
}

func TestABlockedKeyHoldsUpNoOtherOfItsShard(t *testing.T) {
	withAndWithoutStore(t, counters(1), func(t *testing.T, f *fleet[int]) {
		g := make(gate)
		f.kind.Handler = g.count
		holder := f.hosts(1)[0]
		caller := f.join(f.start("b"), holder)
		require.NoError(t, caller.kind.Tell(t.Context(), "blocked", blocking(1)))
		require.NoError(t, caller.kind.Tell(t.Context(), "blocked", adding(1)))
		assert.Equal(t, 1, caller.add(t, "free", 1))

		sum, longest := 1, time.Duration(0)
		stop := repeat(t, 1, func(int) {
			began := time.Now()
			_, err := caller.kind.Ask(t.Context(), "free", adding(1))
			assert.NoError(t, err)
			sum, longest = sum+1, max(longest, time.Since(began))
			time.Sleep(50 * time.Millisecond)
		})
		assert.Contains(t, f.blocker(holder), "handlers of its entities to return (1)")
		close(g)
		f.leave(holder)
		stop()
		assert.Less(t, longest, time.Second)
		assert.Equal(t, sum, caller.add(t, "free", 0))
		assert.Equal(t, 2, caller.add(t, "blocked", 0))
	})
}

func TestLeaveReturnsWhileHandlersKeepCallingEachOther(t *testing.T) {
	t.Parallel()
	for shards := 1; shards <= 4; shards++ {
		t.Run(fmt.Sprint(shards, " shards"), func(t *testing.T) {
			withAndWithoutStore(t, counters(shards), func(t *testing.T, f *fleet[int]) {
				f.adapt = relaying
				members := f.hosts(2)
				guest := f.join(f.guest("guest"), members[0])
				var calls atomic.Int64
				// Each chain goes through the keys in one order, so there is no cycle.
				stop := repeat(t, 6, func(i int) {
					_, err := guest.kind.Ask(t.Context(), key(i), through(key(6+i%3), key(9+i%2), "last"))
					assert.NoError(t, err)
					calls.Add(1)
				})
				for i := range 3 {
					time.Sleep(30 * time.Millisecond)
					members = append(members, f.join(f.start(fmt.Sprint("b", i)), guest))
					require.NoError(t, members[i].Leave(within(t, lease/2)))
				}
				stop()
				assert.EqualValues(t, calls.Load(), guest.add(t, "last", 0))
				assert.Empty(t, eventsOf[relays.Event](f))
			})
		})
	}
}
