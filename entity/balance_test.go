package entity_test

import (
	"context"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

// moved returns how many shards some members have given and taken in all.
func moved(members []*member) (given, taken int) {
	for _, m := range members {
		given, taken = given+m.status().Given, taken+m.status().Taken
	}
	return given, taken
}

func TestMembersHoldEqualPartsAndOneChangeMovesLittleMoreThanItMust(t *testing.T) {
	withoutStore(t, counters(0), func(t *testing.T, f *fleet[int]) {
		members := f.grow(nil, "api-", 1)
		shards := members[0].status().Shards
		require.Equal(t, 4096, shards)
		for _, n := range []int{3, 8, 12, 32} {
			// They register together, which spares the moves of all the sizes in between.
			hosts := len(members)
			for i := hosts; i < n; i++ {
				members = append(members, f.join(f.guest(fmt.Sprint("api-", i)), members[0]))
			}
			for _, m := range members[hosts:] {
				_, err := entity.Register(m.Node, f.kind)
				require.NoError(t, err)
			}
			f.balance(members)
			largest := 0
			for _, m := range members {
				largest = max(largest, m.status().Held)
			}
			skew := float64(largest*n) / float64(shards)
			assert.LessOrEqual(t, skew, 1.02)

			givenBefore, before := moved(members)
			newcomer := f.join(f.start(fmt.Sprint("extra-", n)), members[0])
			f.balance(append(members[:n:n], newcomer))
			given, joined := moved(append(members[:n:n], newcomer))
			assert.Equal(t, joined-before, given-givenBefore)
			joining := float64(joined-before) / float64(shards/(n+1))

			_, before = moved(members)
			least := newcomer.status().Held
			f.leave(newcomer)
			f.balance(members)
			_, left := moved(members)
			leaving := float64(left-before) / float64(least)
			assert.True(t, 1 <= joining && joining <= 1.1, "a join to %d members", n)
			assert.True(t, 1 <= leaving && leaving <= 1.1, "a leave down to %d members", n)
			t.Logf("%d members: the largest has %.4f of the mean, a join moves %.4f and a leave %.4f of the least", n, skew, joining, leaving)
		}
	})
}

func TestHostsAndHolderAgreeWithWhereHandlersRun(t *testing.T) {
	withAndWithoutStore(t, counters(10), func(t *testing.T, f *fleet[int]) {
		f.adapt = func(host *member, kind *entity.Config[int]) {
			kind.Handler = func(_ context.Context, _ *entity.Entity[int], m relays.Message) error {
				return m.Reply(relays.Message{Body: []byte(host.name)})
			}
		}
		members := f.hosts(3)
		held := map[string]int{}
		for _, m := range members {
			held[m.name] = m.status().Held
		}
		for _, host := range members[0].kind.Hosts() {
			assert.Equal(t, held[host.Name], host.Shards)
			assert.InDelta(t, float64(host.Shards)/10, host.Fraction, 1e-9)
		}
		for _, key := range keys(20) {
			holder, found := members[0].kind.Holder(key)
			require.True(t, found)
			reply, err := members[1].kind.Ask(t.Context(), key, relays.Message{})
			require.NoError(t, err)
			assert.Equal(t, holder.Name, string(reply.Body))
		}
	})
}

func TestACallNeedsNoThirdMember(t *testing.T) {
	withAndWithoutStore(t, counters(12), func(t *testing.T, f *fleet[int]) {
		members := f.hosts(6)
		caller := f.join(f.guest("guest"), members[0])
		f.Until("the caller knows all holders", func() bool {
			hosts := caller.kind.Hosts()
			return len(hosts) == 6 && !slices.ContainsFunc(hosts, func(h entity.Host) bool { return h.Shards != 2 })
		})
		for _, holder := range members {
			key := holder.own(t, 1)[0]
			caller.add(t, key, 1) // The first call opens the way.
			var others []string
			for _, m := range members {
				if m != holder {
					others = append(others, m.name)
				}
			}
			f.Pause(others...)
			began := time.Now()
			assert.Equal(t, 2, caller.add(t, key, 1))
			assert.Equal(t, 2*time.Millisecond, time.Since(began), "one way takes a millisecond")
			f.Resume(others...)
		}
	})
}
