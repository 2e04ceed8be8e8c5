package entity_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

func register[T any](t *testing.T, codec entity.Codec[T]) error {
	t.Helper()
	_, err := entity.Register(startAlone(t), entity.Config[T]{
		Name: "kind", Shards: 1, Codec: codec, Handler: func(context.Context, *entity.Entity[T], relays.Message) error { return nil },
	})
	return err
}

type private struct{ balance int }

type privateCodec struct{}

func (privateCodec) Encode(p *private) ([]byte, error)    { return json.Marshal(p.balance) }
func (privateCodec) Decode(data []byte, p *private) error { return json.Unmarshal(data, &p.balance) }

func TestAStateThatJSONWouldDamageIsRefused(t *testing.T) {
	t.Parallel()
	assert.ErrorContains(t, register[private](t, nil), "private.balance, which is not exported")
	assert.ErrorContains(t, register[struct{ All map[string][]*private }](t, nil), "All.balance")
	assert.ErrorContains(t, register[struct{ Done chan bool }](t, nil), "Done, which is a chan bool")
	assert.ErrorContains(t, register[struct{ Err error }](t, nil), "Err, which is an interface")
	assert.ErrorContains(t, register[map[[2]int]int](t, nil), "keys of the type [2]int")

	type tree struct {
		Children []*tree
		Since    time.Time
		Cache    private `json:"-"`
	}
	assert.NoError(t, register[tree](t, nil))
	assert.NoError(t, register[private](t, privateCodec{}))
}

// The picky codec fails on these states while it is broken.
const unencodable, undecodable = 13, 17

var errPicky = errors.New("an unlucky number")

type picky struct {
	panics bool
	mended atomic.Bool
}

func (c *picky) refuse(unlucky bool) error {
	switch {
	case !unlucky || c.mended.Load():
		return nil
	case c.panics:
		panic(errPicky)
	}
	return errPicky
}

func (c *picky) Encode(state *int) ([]byte, error) {
	return []byte(strconv.Itoa(*state)), c.refuse(*state == unencodable)
}

func (c *picky) Decode(data []byte, state *int) error {
	*state, _ = strconv.Atoi(string(data))
	return c.refuse(*state == undecodable)
}

func withPickyCodec(t *testing.T, test func(*testing.T, entity.Config[int], *picky)) {
	t.Helper()
	t.Parallel()
	for name, panics := range map[string]bool{"an error": false, "a panic": true} {
		t.Run(name, func(t *testing.T) {
			kind, codec := counters(4), &picky{panics: panics}
			kind.Codec = codec
			test(t, kind, codec)
		})
	}
}

func TestAStateThatCannotBeEncodedKeepsJustItsShardOnALeaver(t *testing.T) {
	withPickyCodec(t, func(t *testing.T, kind entity.Config[int], _ *picky) {
		withFleet(t, kind, func(t *testing.T, f *fleet[int]) {
			leaver := f.hosts(1)[0]
			leaver.fill(t, keys(20), 1)
			leaver.add(t, "bad", unencodable)
			stayer := f.join(f.start("b"), leaver)
			blocker := f.blocker(leaver)
			assert.Contains(t, blocker, `"bad"`)
			assert.Contains(t, blocker, errPicky.Error())
			assert.Equal(t, 3, stayer.status().Held)
			failures := eventsOf[relays.EntityFailed](f)
			require.Len(t, failures, 1)
			assert.Equal(t, "bad", failures[0].Key)
			stayer.expect(t, keys(20), 1)

			stayer.add(t, "bad", 1)
			f.leave(leaver)
			assert.Equal(t, unencodable+1, stayer.add(t, "bad", 0))
		})
	})
}

func TestAStateThatCannotBeEncodedForTheStoreIsRolledBack(t *testing.T) {
	withPickyCodec(t, func(t *testing.T, kind entity.Config[int], _ *picky) {
		withStore(t, kind, func(t *testing.T, f *storeFleet) {
			fromBoth(f.fleet, func(caller *member, key string) {
				caller.add(t, key, 1)
				err := caller.fail(t, key, unencodable-1)
				assert.ErrorIs(t, err, entity.ErrEncode)
				assert.ErrorContains(t, err, errPicky.Error())
				require.NoError(t, caller.kind.Tell(t.Context(), key, adding(unencodable-1)))
				assert.Equal(t, 2, caller.add(t, key, 1))
			})
			assert.Len(t, eventsOf[relays.EntityFailed](f.fleet), 4)
		})
	})
}

func TestAStateThatCannotBeDecodedKeepsItsBytesAndHarmsNoOtherKey(t *testing.T) {
	withPickyCodec(t, func(t *testing.T, kind entity.Config[int], codec *picky) {
		withAndWithoutStore(t, kind, func(t *testing.T, f *fleet[int]) {
			codec.mended.Store(false)
			holder := f.hosts(1)[0]
			holder.fill(t, keys(10), 1)
			holder.add(t, "bad", undecodable)
			guest := f.join(f.guest("guest"), holder)
			for _, name := range []string{"b", "c"} {
				next := f.join(f.start(name), guest)
				f.leave(holder)
				holder = next
				assert.ErrorIs(t, guest.fail(t, "bad", 1), entity.ErrDecode)
				assert.ErrorIs(t, holder.fail(t, "bad", 1), entity.ErrDecode)
				guest.expect(t, keys(10), 1)
			}
			var failure *entity.DecodeError
			require.ErrorAs(t, eventsOf[relays.EntityFailed](f)[0].Err, &failure)
			assert.Equal(t, "17", string(failure.Data))
			codec.mended.Store(true)
			assert.Equal(t, undecodable, guest.add(t, "bad", 0))
		})
	})
}

func TestAStateThatCannotBeDecodedForOnLastIsInAnEvent(t *testing.T) {
	withPickyCodec(t, func(t *testing.T, kind entity.Config[int], _ *picky) {
		withFleet(t, kind, func(t *testing.T, f *fleet[int]) {
			var saved record[string]
			f.kind.OnLast = saving(&saved)
			first := f.hosts(1)[0]
			first.fill(t, keys(10), 1)
			first.add(t, "bad", undecodable)
			last := f.join(f.start("b"), first)
			f.leave(first)
			f.leave(last)
			assert.ElementsMatch(t, pairs(keys(10), 1), saved.all())
			failures := eventsOf[relays.EntityFailed](f)
			require.Len(t, failures, 1)
			var failure *entity.DecodeError
			require.ErrorAs(t, failures[0].Err, &failure)
			assert.Equal(t, "17", string(failure.Data))
		})
	})
}

func TestAChangeInPlaceIsWrittenThoughTheCodecSharesItsMemory(t *testing.T) {
	kind := entity.Config[[]byte]{Name: "blob", Shards: 1, Codec: rawCodec{}, Handler: func(_ context.Context, e *entity.Entity[[]byte], m relays.Message) error {
		if !e.Exists() {
			e.State = []byte("0")
		}
		e.State[0]++
		return m.Reply(relays.Message{Body: e.State})
	}}
	withAndWithoutStore(t, kind, func(t *testing.T, f *fleet[[]byte]) {
		holder := f.hosts(1)[0]
		for i := range 3 {
			assert.Equal(t, 2*i+1, holder.add(t, "k", 0))
			assert.Equal(t, 2*i+2, holder.add(t, "k", 0))
			next := f.join(f.start(fmt.Sprint("b", i)), holder)
			f.leave(holder)
			holder = next
		}
	})
}

func TestAStateAboveTheLimitCannotBeEncoded(t *testing.T) {
	kind := entity.Config[[]byte]{Name: "blob", Shards: 1, Codec: rawCodec{}, Handler: func(_ context.Context, e *entity.Entity[[]byte], m relays.Message) error {
		if e.Delete(); m.Action == "grow" {
			e.State = make([]byte, entity.MaxState+1)
		}
		return nil
	}}
	withoutStore(t, kind, func(t *testing.T, f *fleet[[]byte]) {
		leaver := f.hosts(1)[0]
		leaver.do(t, "huge", "grow", "")
		stayer := f.join(f.start("b"), leaver)
		assert.Contains(t, f.blocker(leaver), `"huge": its state has 67108865 bytes`)
		stayer.do(t, "huge", "delete", "")
		f.leave(leaver)
	})
}

type writeOnly struct{ n int }

func (w writeOnly) MarshalJSON() ([]byte, error) { return json.Marshal(w.n) }

func TestAStateWhoseFieldsJSONWouldHideIsRefused(t *testing.T) {
	t.Parallel()
	type stamped struct {
		time.Time
		Balance int
	}
	assert.ErrorContains(t, register[stamped](t, nil), "Balance")
	assert.ErrorContains(t, register[writeOnly](t, nil), "UnmarshalJSON")
	assert.NoError(t, register[struct{ time.Time }](t, nil))

	type Order struct{ ID int }
	type Buyer struct{ ID int }
	assert.ErrorContains(t, register[struct {
		Order
		*Buyer
	}](t, nil), `two fields of the name "ID"`)
	assert.NoError(t, register[struct {
		Order
		Buyer `json:"buyer"`
	}](t, nil))
}

func TestAStateThatCannotBeEncodedForAMergeStrandsNoOtherKey(t *testing.T) {
	withPickyCodec(t, func(t *testing.T, kind entity.Config[int], _ *picky) {
		kind.Shards = 1
		withFleet(t, kind, func(t *testing.T, f *fleet[int]) {
			older := f.grow(nil, "a", 1)[0]
			older.add(t, "k", 1)
			time.Sleep(time.Second)
			younger := f.grow(nil, "b", 1)[0]
			younger.add(t, "good", 2)
			younger.add(t, "bad", unencodable)
			require.NoError(t, younger.Join(t.Context(), older.Addr()))
			f.Until("the rest is merged", func() bool { return len(eventsOf[relays.EntitiesMerged](f)) > 0 })
			assert.Equal(t, 2, younger.add(t, "good", 0))
			events := eventsOf[relays.EntityFailed](f)
			assert.Equal(t, "bad", events[len(events)-1].Key)
			assert.ErrorContains(t, events[len(events)-1].Err, "dropping")
		})
	})
}
