package entity_test

import (
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func TestScalingLosesNoUpdateAndKeepsEachSendersOrder(t *testing.T) {
	withAndWithoutStore(t, counters(256), func(t *testing.T, f *fleet[int]) {
		members := f.grow(nil, "a", 5)
		f.balance(members)
		var (
			stop    atomic.Bool
			callers sync.WaitGroup
			sums    [16]int
		)
		for i := range sums {
			through := members[i%2].kind
			callers.Go(func() {
				for !stop.Load() {
					assert.NoError(t, through.Tell(t.Context(), strconv.Itoa(i), adding(1)))
					reply, err := through.Ask(t.Context(), strconv.Itoa(i), adding(1))
					if sums[i] += 2; !assert.NoError(t, err) || !assert.Equal(t, strconv.Itoa(sums[i]), string(reply.Body)) {
						return
					}
					<-time.After(5 * time.Millisecond)
				}
			})
		}
		f.leave(members[2:]...)
		members = f.grow(members[:2], "b", 3)
		f.balance(members)
		stop.Store(true)
		callers.Wait()

		fresh := f.grow(members, "c", 2)[5:]
		f.leave(members...)
		for i, sum := range sums {
			require.Positive(t, sum)
			assert.Equal(t, sum, fresh[i%2].add(t, strconv.Itoa(i), 0))
		}
		assert.Empty(t, eventsOf[relays.Event](f))
	})
}
