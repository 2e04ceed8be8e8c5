package entity_test

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

func TestOnUnloadGetsEachUsedStateOnce(t *testing.T) {
	withAndWithoutStore(t, entity.Config[int]{Name: "counter", Handler: lifecycle, Shards: 8}, func(t *testing.T, f *fleet[int]) {
		var unloaded record[string]
		f.adapt = func(m *member, kind *entity.Config[int]) {
			kind.OnUnload = func(key string, state *int) { unloaded.add(fmt.Sprint(m.name, " ", key, " ", *state)) }
		}
		first := f.hosts(1)[0]
		first.fill(t, []string{"used twice", "used once", "deleted"}, 1)
		first.do(t, "deleted", "delete", "")
		first.add(t, "read", 0)
		second := f.join(f.start("b"), first)
		f.leave(first)
		assert.ElementsMatch(t, []string{"a0 used twice 1", "a0 used once 1"}, unloaded.all())
		second.add(t, "used twice", 1)
		f.leave(second)
		assert.Equal(t, []string{"b used twice 2"}, unloaded.all()[2:])
	})
}

func TestOnUnloadGetsTheStatesOfANodeThatIsClosed(t *testing.T) {
	withAndWithoutStore(t, counters(2), func(t *testing.T, f *fleet[int]) {
		var unloaded record[string]
		f.kind.OnUnload = func(key string, _ *int) { unloaded.add(key) }
		host := f.hosts(1)[0]
		host.fill(t, keys(5), 1)
		require.NoError(t, host.Close())
		time.Sleep(time.Second)
		assert.ElementsMatch(t, keys(5), unloaded.all())
	})
}

func TestAPanicInOnUnloadIsAnEventAndStopsNoMove(t *testing.T) {
	withAndWithoutStore(t, counters(1), func(t *testing.T, f *fleet[int]) {
		f.kind.OnUnload = func(string, *int) { panic("no way") }
		first := f.hosts(1)[0]
		first.fill(t, keys(2), 1)
		second := f.join(f.start("b"), first)
		f.leave(first)
		second.expect(t, keys(2), 1)
		failures := eventsOf[relays.EntityFailed](f)
		require.Len(t, failures, 2)
		assert.ErrorAs(t, failures[0].Err, new(*relays.PanicError))
	})
}

// leaky is a state with something to free, which a handler opens on its first use.
type leaky struct {
	Calls  int
	Closes *atomic.Int32 `json:"-"`
}

func TestOnUnloadFreesAllThatHandlersOpenWhateverBefallsTheirMember(t *testing.T) {
	withAndWithoutStore(t, entity.Config[leaky]{Name: "leaky", Shards: 6, IdleTime: lease}, func(t *testing.T, f *fleet[leaky]) {
		var opened record[*atomic.Int32]
		f.kind.Handler = func(_ context.Context, e *entity.Entity[leaky], _ relays.Message) error {
			if e.State.Calls++; e.State.Closes == nil {
				e.State.Closes = new(atomic.Int32)
				opened.add(e.State.Closes)
			}
			return nil
		}
		f.kind.OnUnload = func(key string, state *leaky) {
			if assert.NotNil(t, state.Closes, "no handler has used %s", key) {
				state.Closes.Add(1)
			}
		}
		way := &faultyStore{inner: f.kind.Store}
		if f.kind.Store != nil {
			f.kind.Store = way
		}
		use := func(m *member) {
			for _, key := range keys(12) {
				_, _ = m.kind.Ask(within(t, time.Second), key, relays.Message{}) // Some of the faults make it fail.
			}
		}
		members := f.hosts(3)
		use(members[0])
		way.set(only("Write", failingAfterwards))
		use(members[0])
		way.mend()
		use(members[0])
		f.Pause("a2")
		f.balance(members[:2])
		use(members[0])
		f.Resume("a2")
		f.balance(members)
		use(members[0])
		f.leave(members[2])
		use(members[0])
		f.leave(members[:2]...)
		require.Greater(t, len(opened.all()), 12)
		for _, closes := range opened.all() {
			assert.EqualValues(t, 1, closes.Load())
		}
	})
}
