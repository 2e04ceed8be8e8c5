package entity_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// withEachFault runs a test for each way in which a store can fail without taking effect.
func withEachFault(t *testing.T, kind entity.Config[int], test func(*testing.T, *storeFleet, fault)) {
	t.Helper()
	t.Parallel()
	for name, broken := range map[string]fault{"down": down, "hanging": hanging, "panicking": panicking} {
		t.Run(name, func(t *testing.T) {
			withStore(t, kind, func(t *testing.T, f *storeFleet) { test(t, f, broken) })
		})
	}
}

func expectUncertain(t *testing.T, err error) {
	t.Helper()
	assert.ErrorIs(t, err, relays.ErrLost)
	assert.NotErrorIs(t, err, entity.ErrUnavailable)
	assert.ErrorContains(t, err, errDown.Error())
}

func TestAFailedLoadAppliesNothingAndHarmsNoLoadedKey(t *testing.T) {
	withEachFault(t, counters(2), func(t *testing.T, f *storeFleet, broken fault) {
		fromBoth(f.fleet, func(caller *member, key string) {
			caller.add(t, "loaded", 1)
			f.way("a0").set(only("Load", broken))
			err := caller.fail(t, key, 1)
			assert.ErrorIs(t, err, entity.ErrUnavailable)
			assert.ErrorContains(t, err, errDown.Error())
			caller.add(t, "loaded", 1)
			require.NoError(t, caller.kind.Tell(t.Context(), key, adding(10)))
			time.Sleep(time.Second)
			f.way("a0").mend()
			assert.Equal(t, 10, f.awaitService(caller, key), "a Tell waits for the store")
		})
		assert.NotEmpty(t, eventsOf[relays.StoreFailed](f.fleet))
	})
}

func TestAFailedWriteIsUncertainAndIsNotServed(t *testing.T) {
	withEachFault(t, counters(2), func(t *testing.T, f *storeFleet, broken fault) {
		fromBoth(f.fleet, func(caller *member, key string) {
			caller.add(t, key, 1)
			f.way("a0").set(only("Write", broken))
			expectUncertain(t, caller.fail(t, key, 10))
			assert.Equal(t, 1, caller.add(t, key, 0))
			f.way("a0").mend()
			assert.Equal(t, 2, caller.add(t, key, 1))
		})
	})
}

func TestAWriteThatFailsAfterItsEffectIsUncertainAndIsServed(t *testing.T) {
	withStore(t, counters(2), func(t *testing.T, f *storeFleet) {
		f.way("a0").set(only("Write", failingAfterwards))
		fromBoth(f.fleet, func(caller *member, key string) {
			expectUncertain(t, caller.fail(t, key, 1))
			assert.Equal(t, 1, caller.add(t, key, 0))
		})
	})
}

func TestAWriteThatArrivesLateCannotUndoALaterOne(t *testing.T) {
	withStore(t, counters(1), func(t *testing.T, f *storeFleet) {
		host := f.hosts(1)[0]
		late := make(chan func() error, 1)
		f.way("a0").set(only("Write", func(_ context.Context, _ string, call func() error) error {
			late <- call
			return errDown
		}))
		expectUncertain(t, host.fail(t, "k", 10))
		f.way("a0").mend()
		assert.Equal(t, 1, host.add(t, "k", 1))
		require.NoError(t, (<-late)())
		assert.Equal(t, "1", f.stored("k"))
	})
}

func TestTellsOutlastAShortOutageOfTheStore(t *testing.T) {
	withEachFault(t, counters(2), func(t *testing.T, f *storeFleet, broken fault) {
		members := f.hosts(2)
		for i, key := range members[0].own(t, 2) {
			caller := members[i]
			caller.add(t, key, 1)
			f.way("a0").set(only("Write", broken))
			for range 50 {
				require.NoError(t, caller.kind.Tell(t.Context(), key, adding(1)))
			}
			f.Until("a write has failed", func() bool { return members[0].status().Held == 0 })
			f.way("a0").mend()
			assert.Equal(t, 51, caller.add(t, key, 0))
		}
		assert.Empty(t, eventsOf[relays.HandlerFailed](f.fleet))
	})
}

func TestATellWhoseWriteFailsForALeaseIsReported(t *testing.T) {
	withStore(t, counters(2), func(t *testing.T, f *storeFleet) {
		var told []string
		fromBoth(f.fleet, func(caller *member, key string) {
			f.way("a0").set(only("Write", down))
			require.NoError(t, caller.kind.Tell(t.Context(), key, adding(1)))
			assert.Zero(t, caller.add(t, key, 0))
			told = append(told, key)
		})
		var reported []string
		for _, e := range eventsOf[relays.HandlerFailed](f.fleet) {
			assert.ErrorContains(t, e.Err, errDown.Error())
			reported = append(reported, e.Message.Key)
		}
		assert.Equal(t, told, reported)
	})
}

func TestCallsFailDuringAnOutageAndAllIsThereAfterIt(t *testing.T) {
	withEachFault(t, counters(4), func(t *testing.T, f *storeFleet, broken fault) {
		members := f.hosts(2)
		guest := f.join(f.guest("guest"), members[0])
		guest.fill(t, keys(10), 1)
		for _, way := range f.ways {
			way.set(broken)
		}
		time.Sleep(2 * lease)
		for _, m := range append(members, guest) {
			assert.ErrorIs(t, m.fail(t, key(0), 0), entity.ErrUnavailable)
			assert.ErrorIs(t, m.fail(t, key(1), 10), entity.ErrUnavailable)
		}
		assert.Contains(t, members[0].status().StoreError, errDown.Error())
		assert.NotEmpty(t, eventsOf[relays.StoreFailed](f.fleet))
		for _, way := range f.ways {
			way.mend()
		}
		f.Until("the store is in use", func() bool { return members[0].status().StoreError+members[1].status().StoreError == "" })
		for _, key := range keys(10) {
			assert.Equal(t, 1, f.awaitService(guest, key))
		}
		f.balance(members)
	})
}

func TestAHostThatIsCutOffFromTheStoreServesNothingStaleAndStopsNobody(t *testing.T) {
	withEachFault(t, counters(6), func(t *testing.T, f *storeFleet, broken fault) {
		members := f.hosts(3)
		cut, key := members[2], members[2].own(t, 1)[0]
		cut.fill(t, keys(20), 1)
		f.way("a2").set(broken)
		f.Until("the others hold all shards", func() bool { return members[0].status().Held+members[1].status().Held == 6 })
		assert.Equal(t, 2, members[0].add(t, key, 1))
		assert.Equal(t, 2, f.awaitService(cut, key))
		cut.add(t, key, -1)

		f.leave(members[1])
		cut.expect(t, keys(20), 1)
		f.way("a2").mend()
		f.balance([]*member{members[0], cut})
		cut.expect(t, keys(20), 1)
	})
}

func TestALeaverNeedsNeitherItsOwnWayToTheStoreNorItsHeirs(t *testing.T) {
	t.Parallel()
	for name, cut := range map[string][]string{"its own": {"a1"}, "its heir's": {"a0"}, "both": {"a0", "a1"}} {
		t.Run(name, func(t *testing.T) {
			withEachFault(t, counters(4), func(t *testing.T, f *storeFleet, broken fault) {
				members := f.hosts(2)
				members[0].fill(t, keys(10), 1)
				for _, name := range cut {
					f.way(name).set(broken)
				}
				require.NoError(t, members[1].Leave(within(t, 3*lease)))
				f.way("a0").mend()
				f.balance(members[:1])
				for _, key := range keys(10) {
					assert.Equal(t, 1, f.awaitService(members[0], key))
				}
			})
		})
	}
}

func TestAClaimThatFailsAfterItsEffectLeavesNoShardUnserved(t *testing.T) {
	withStore(t, counters(4), func(t *testing.T, f *storeFleet) {
		members := f.hosts(2)
		members[0].fill(t, keys(10), 1)
		f.way("a0").set(only("Claim", failingAfterwards))
		f.leave(members[1])
		f.way("a0").mend()
		members[0].expect(t, keys(10), 1)
	})
}

func TestEachErrorSaysTrulyWhetherItsCallMayHaveTakenEffect(t *testing.T) {
	withStore(t, counters(4), func(t *testing.T, f *storeFleet) {
		members := f.hosts(3)
		// Each key has one caller, so its sum lies between the calls that were applied and those that may have been.
		var least, most [6]int
		stop := repeat(t, len(least), func(i int) {
			reply, err := members[i%2].kind.Ask(within(t, 2*time.Second), key(i), adding(1))
			switch {
			case err == nil:
				sum, _ := strconv.Atoi(string(reply.Body))
				assert.True(t, least[i] < sum && sum <= most[i]+1, "%d follows one from %d to %d", sum, least[i], most[i])
				least[i], most[i] = sum, sum
			case !entity.Uncertain(err):
				assert.ErrorIs(t, err, entity.ErrUnavailable)
			default:
				assert.True(t, errors.Is(err, relays.ErrLost) || errors.Is(err, context.DeadlineExceeded), "%v", err)
				most[i]++
			}
			time.Sleep(700 * time.Millisecond)
		})
		for i, broken := range []fault{failingAfterwards, down, slow, hanging, only("Write", failingAfterwards), only("Renew", down)} {
			way := f.way(members[i%3].name)
			way.set(broken)
			time.Sleep(lease * 3 / 2)
			way.mend()
		}
		f.Kill("a2")
		f.balance(members[:2])
		stop()
		for i := range least {
			sum := f.awaitService(members[0], key(i))
			assert.True(t, 0 < least[i] && least[i] <= sum && sum <= most[i], "%d is not from %d to %d", sum, least[i], most[i])
		}
	})
}

func TestTheLastHostsLeaveDuringAnOutageAndReportTheirTells(t *testing.T) {
	t.Parallel()
	for hosts := 1; hosts <= 2; hosts++ {
		t.Run(fmt.Sprint(hosts, " hosts"), func(t *testing.T) {
			withStore(t, counters(2), func(t *testing.T, f *storeFleet) {
				members := f.hosts(hosts)
				for i, m := range members {
					f.way(m.name).set(down)
					require.NoError(t, members[(i+1)%hosts].kind.Tell(t.Context(), m.own(t, 1)[0], adding(1)))
				}
				// The store is back long before the Leave is given up.
				defer time.AfterFunc(3*lease, func() {
					for _, way := range f.ways {
						way.mend()
					}
				}).Stop()
				f.leave(members...)
				assert.Len(t, eventsOf[relays.Dropped](f.fleet), hosts)
			})
		})
	}
}

func TestALeaverWithATellEndsWhenTheHostThatStayedLeavesToo(t *testing.T) {
	withStore(t, counters(2), func(t *testing.T, f *storeFleet) {
		members := f.hosts(2)
		f.way("a0").set(down)
		f.Until("one host holds all", func() bool { return members[1].status().Held == 2 })
		f.way("a1").set(only("Load", down))
		require.NoError(t, members[1].kind.Tell(t.Context(), "k", adding(1)))
		assert.Contains(t, f.blocker(members[1]), "Tells")
		f.leave(members...)
		assert.Len(t, eventsOf[relays.Dropped](f.fleet), 1)
	})
}

func TestAHostWhoseStoreHasOtherShardsSaysSo(t *testing.T) {
	withStore(t, counters(4), func(t *testing.T, f *storeFleet) {
		f.leave(f.hosts(1)...)
		f.kind.Shards = 5
		host := f.grow(nil, "b", 1)[0]
		assert.ErrorIs(t, host.fail(t, "k", 1), entity.ErrMismatch)
		assert.ErrorIs(t, eventsOf[relays.StoreFailed](f.fleet)[0].Err, entity.ErrMismatch)
		assert.Contains(t, host.status().StoreError, "4 shards")
		f.leave(host)
	})
}

func TestAFailedWriteCostsNoTellOfAnotherKey(t *testing.T) {
	withStore(t, counters(1), func(t *testing.T, f *storeFleet) {
		g := make(gate)
		f.kind.Handler = g.count
		host := f.hosts(1)[0]
		require.NoError(t, host.kind.Tell(t.Context(), "bystander", blocking(1)))
		f.Until("its handler runs", func() bool { return host.Status().Held == 1 && host.add(t, "k", 0) == 0 })
		f.way("a0").set(only("Write", down))
		expectUncertain(t, host.fail(t, "k", 1))
		f.way("a0").mend()
		close(g)
		assert.Equal(t, 1, host.add(t, "bystander", 0), "events: %v", eventsOf[relays.Event](f.fleet))
	})
}

func TestAGiverServesOnIfItsReceiversLeaseEndsDuringTheMove(t *testing.T) {
	withStore(t, counters(2), func(t *testing.T, f *storeFleet) {
		g := make(gate)
		f.kind.Handler = g.count
		members := f.hosts(2)
		giver, receiver := members[0], members[1]
		key, renewing, end := giver.own(t, 1)[0], make(chan struct{}), make(chan struct{})
		f.way(receiver.name).set(only("Renew", func(context.Context, string, func() error) error {
			close(renewing)
			<-end
			return entity.ErrLeaseEnded
		}))
		<-renewing
		require.NoError(t, giver.kind.Tell(t.Context(), key, blocking(1)))
		giver.add(t, giver.own(t, 2)[1], 0)
		left := make(chan error)
		go func() { left <- giver.Leave(within(t, 2*lease)) }()
		f.Until("the shard is closing", func() bool { return giver.status().Giving == 1 })
		f.way(receiver.name).mend()
		close(end)
		f.Until("the receiver has lost its shard", func() bool { return receiver.status().Held == 0 })
		close(g)
		require.NoError(t, <-left)
		assert.Equal(t, 1, receiver.add(t, key, 0))
	})
}

func TestCallsToAShardThatWasDroppedInAnOutageFailAtOnce(t *testing.T) {
	withStore(t, counters(1), func(t *testing.T, f *storeFleet) {
		host := f.hosts(1)[0]
		guest := f.join(f.guest("guest"), host)
		guest.add(t, "k", 1)
		f.way(host.name).set(down)
		expectUncertain(t, guest.fail(t, "k", 1))
		f.Until("the host knows of the outage", func() bool { return host.status().StoreError != "" })
		began := time.Now()
		assert.ErrorContains(t, guest.fail(t, "k", 1), "cannot use the store")
		assert.ErrorIs(t, guest.kind.Tell(t.Context(), "k", adding(1)), entity.ErrUnavailable)
		assert.Less(t, time.Since(began), time.Second)
	})
}

func TestTellsThatComeBackDoNotPileUpWithoutBound(t *testing.T) {
	withStore(t, counters(1), func(t *testing.T, f *storeFleet) {
		host := f.hosts(1)[0]
		guest := f.join(f.guest("guest"), host)
		guest.add(t, "k", 1)
		f.way(host.name).set(func(_ context.Context, method string, call func() error) error {
			if method == "Write" || method == "Claim" {
				return errDown
			}
			return call()
		})
		expectUncertain(t, guest.fail(t, "k", 1))
		large, accepted := relays.Message{Body: make([]byte, 1<<20)}, 0
		for accepted < 100 && guest.kind.Tell(within(t, 100*time.Millisecond), key(accepted), large) == nil {
			accepted++
		}
		assert.True(t, 16 <= accepted && accepted <= 48, "%d MiB were accepted", accepted)
	})
}
