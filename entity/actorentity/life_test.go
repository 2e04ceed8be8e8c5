package actorentity_test

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/actorentity"
	"github.com/relay-overlay/relays/entity/storetest"
)

func spawnChild(_ *counter, c actor.Context) { c.Spawn(actor.PropsFromFunc(func(actor.Context) {})) }

func TestNoUpdateIsLostWhileMembersComeAndGo(t *testing.T) {
	withAndWithoutStore(t, func(t *testing.T, f *fleet) {
		const keys = 12
		f.scripts["started"] = spawnChild
		first, stop := f.join("first"), make(chan struct{})
		var callers sync.WaitGroup
		for i := range keys {
			callers.Go(func() {
				for want := int64(2); ; want += 2 {
					key := fmt.Sprint("key", i)
					assert.NoError(t, first.Tell(t.Context(), key, wrapperspb.Int64(1)))
					sum, err := first.Kind.Ask(t.Context(), key, wrapperspb.Int64(1))
					if !assert.NoError(t, err) || !assert.Equal(t, want, sum.(*wrapperspb.Int64Value).Value) {
						return
					}
					select {
					case <-stop:
						return
					case <-time.After(20 * time.Millisecond):
					}
				}
			})
		}
		last := f.join("m", first)
		for i := range 3 {
			next := f.join(fmt.Sprint("m", i), first)
			assert.NoError(t, last.Leave(t.Context()))
			last = next
		}
		assert.NoError(t, last.Leave(t.Context()))
		close(stop)
		callers.Wait()

		moves := 0
		for i := range keys {
			key := fmt.Sprint("key", i)
			first.add(key, 0)
			moves += strings.Count(f.life(key), "stopped")
		}
		assert.Positive(t, moves)
		f.Until("each key has one actor and its child", func() bool { return f.processes() == 2*keys })
		require.NoError(t, first.Leave(t.Context()))
		assert.Zero(t, f.processes(), "Leave waits for the actors")
	})
}

func TestAKeyThatIsOnlyReadDoesNotLast(t *testing.T) {
	withAndWithoutStore(t, func(t *testing.T, f *fleet) {
		f.scripts["started"] = func(a *counter, c actor.Context) { a.sum = 100; spawnChild(a, c) }
		m := f.join("a")
		assert.EqualValues(t, 100, m.add("k", 0))
		assert.Equal(t, "started stopping stopped", f.life("k"))
		assert.Zero(t, f.processes())
		f.assertNoEntity(m, "k")
	})
}

func (f *fleet) assertNoEntity(m *member, key string) {
	if f.kind.Store == nil {
		assert.Zero(f.t, m.status().Entities)
	} else {
		assert.Empty(f.t, f.stored(key))
	}
}

func (f *fleet) stored(key string) string {
	states, err := f.kind.Store.Load(f.t.Context(), "counter", []string{key})
	require.NoError(f.t, err)
	return string(states[key])
}

func TestAnActorDeletesItself(t *testing.T) {
	withAndWithoutStore(t, func(t *testing.T, f *fleet) {
		f.scripts["started"] = spawnChild
		f.scripts["delete"] = func(_ *counter, c actor.Context) { actorentity.Delete(c) }
		m := f.join("a")
		m.add("k", 5)
		m.do("k", "delete")
		assert.Equal(t, "started delete stopping stopped", f.life("k"))
		assert.Zero(t, f.processes())
		f.assertNoEntity(m, "k")
		assert.EqualValues(t, 1, m.add("k", 1))
	})
}

func TestAnActorThatStopsItselfKeepsItsState(t *testing.T) {
	withAndWithoutStore(t, func(t *testing.T, f *fleet) {
		f.scripts["stop"] = func(a *counter, c actor.Context) { a.sum++; c.Stop(c.Self()) }
		f.scripts["poison"] = func(a *counter, c actor.Context) { a.sum++; c.Poison(c.Self()) }
		f.scripts["stopping"] = func(a *counter, c actor.Context) { a.sum = -1; actorentity.Delete(c) }
		m := f.join("a")
		m.do("k", "stop")
		assert.Zero(t, f.processes())
		m.do("k", "poison")
		assert.EqualValues(t, 2, m.add("k", 0))
		assert.Equal(t, "started stop stopping stopped started poison stopping stopped started", f.life("k"))
	})
}

func TestAnActorThatCannotBeSavedIsNotStopped(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		f.scripts["stop"] = func(a *counter, c actor.Context) { a.unsavable = true; c.Stop(c.Self()) }
		m := f.join("a")
		m.add("k", 5)
		_, err := m.run("k", "stop")
		assert.ErrorContains(t, err, "out of ink")
		assert.EqualValues(t, 5, m.add("k", 0))
		assert.Equal(t, "started stop", f.life("k"))
	})
}

// picky cannot load while refuse is set.
type picky struct {
	*counter
	refuse *atomic.Bool
}

func (p picky) Load(state []byte) error {
	if p.refuse.Load() {
		clear(state)
		return errors.New("unreadable")
	}
	return p.counter.Load(state)
}

func TestAnIdleActorStopsAndAFailureToLoadKeepsItsState(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		var refuse atomic.Bool
		f.kind.Store, f.kind.IdleTime = storetest.NewMemory(), time.Second
		f.kind.New = func(key string) actorentity.Actor { return picky{&counter{f: f, key: key}, &refuse} }
		m := f.join("a")
		m.add("k", 5)
		f.Until("the actor has stopped", func() bool { return f.processes() == 0 })
		refuse.Store(true)
		_, err := m.run("k", "hello")
		assert.ErrorIs(t, err, entity.ErrDecode)
		refuse.Store(false)
		assert.EqualValues(t, 5, m.add("k", 0))
	})
}

func TestHooksGetSavedStates(t *testing.T) {
	withFleet(t, func(t *testing.T, f *fleet) {
		f.kind.Merge = func(_ string, held, other []byte) ([]byte, error) {
			x, _ := strconv.Atoi(string(held))
			y, _ := strconv.Atoi(string(other))
			return []byte(strconv.Itoa(x + y)), nil
		}
		last := map[string][]byte{}
		f.kind.OnLast = func(_ context.Context, states iter.Seq2[string, []byte]) error {
			maps.Insert(last, states)
			return nil
		}
		a := f.join("a")
		b := f.join("b", a)
		f.Settle(a.Node, b.Node)
		f.Partition("a")
		f.Until("each side serves all keys", func() bool { return a.status().Held == 16 && b.status().Held == 16 })
		a.add("k", 1)
		b.add("k", 2)
		f.Heal()
		f.Settle(a.Node, b.Node)
		f.Until("the states are merged", func() bool { return a.add("k", 0) == 3 })
		require.NoError(t, a.Leave(t.Context()))
		b.add("k", 1)
		require.NoError(t, b.Leave(t.Context()))
		assert.Equal(t, map[string][]byte{"k": []byte("4")}, last)
	})
}
