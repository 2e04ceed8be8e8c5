package service

import (
	"context"
	"math"
	"math/rand/v2"
	"strconv"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// A window holds perWindow messages of messageSize, and a key may have perReserve of them in the reserve.
const perWindow, perReserve, messageSize = 128, 2, 10

// withEachLimit runs a test with a window that the count fills, and with one that the bytes fill.
func withEachLimit(t *testing.T, test func(*testing.T, *credit)) {
	for name, window := range map[string]load{"count": {perWindow, 1 << 20}, "bytes": {1 << 20, perWindow * messageSize}} {
		t.Run(name, func(t *testing.T) { test(t, newCredit(window)) })
	}
}

func toKey(key string) *Request { return &Request{Kind: Route, Message: Message{Key: key}} }

// flood charges a request for as long as it is admitted, and returns the charges and what has ended that.
func flood(c *credit, r *Request, nested bool) (charges []charge, err error) {
	for range 2 * ceilingWindows * perWindow {
		if err = c.admit(r, askOp(nested)); err != nil {
			break
		}
		charges = append(charges, c.charge(r, messageSize))
	}
	return charges, err
}

// floodKeys floods so many keys, whose names have the given start.
func floodKeys(c *credit, prefix string, keys int) (charges []charge) {
	for i := range keys {
		more, _ := flood(c, toKey(prefix+strconv.Itoa(i)), false)
		charges = append(charges, more...)
	}
	return charges
}

func requireUnused(t *testing.T, c *credit) {
	t.Helper()
	require.Zero(t, c.reserve)
	require.Zero(t, c.shared)
	require.Zero(t, c.member.load)
	require.Empty(t, c.keys)
	require.Zero(t, c.waiting.Len())
}

func TestEachKeyAndTheMemberHaveAWindow(t *testing.T) {
	withEachLimit(t, func(t *testing.T, c *credit) {
		for _, r := range []*Request{toKey("key"), toKey(""), {Kind: Send, Member: 1}} {
			charges, err := flood(c, r, false)
			require.ErrorIs(t, err, errWait)
			require.Equal(t, perWindow, len(charges))
			assert.Same(t, &charges[0].account.waiting, r.nextQueue)

			new(Service).refund(nil, c, charges[0])
			charges, _ = flood(c, r, false)
			assert.Len(t, charges, 1)
		}
	})
}

func TestAHandlerIsRefusedWhereOthersWaitForCredit(t *testing.T) {
	withEachLimit(t, func(t *testing.T, c *credit) {
		r := toKey("key")
		r.Origin = &Origin{lane: new(Lane)}
		charges, err := flood(c, r, false)
		assert.Equal(t, perWindow, len(charges))
		assert.Same(t, ErrFull, err)

		r.Origin = &Origin{}
		assert.ErrorIs(t, c.admit(r, nil), errWait, "the hook may wait")
	})
}

func TestAMessageLargerThanAWindowGoesAlone(t *testing.T) {
	c, r := newCredit(load{perWindow, perWindow}), toKey("key")
	require.NoError(t, c.admit(r, nil))
	c.charge(r, 2*perWindow)
	assert.ErrorIs(t, c.admit(r, nil), errWait)
	assert.NoError(t, c.admit(toKey("other"), nil))
}

func TestTheReserveServesOtherKeysWhenTheSharedPoolIsUsedUp(t *testing.T) {
	withEachLimit(t, func(t *testing.T, c *credit) {
		const flooded, keysInReserve = poolWindows + 1, poolWindows * reservedParts
		charges := floodKeys(c, "flooded", flooded)
		require.Equal(t, poolWindows*perWindow+flooded*perReserve, len(charges))
		for i := range keysInReserve - flooded {
			reserved, _ := flood(c, toKey(strconv.Itoa(i)), false)
			require.Equal(t, perReserve, len(reserved), "key %d", i)
		}

		// No credit for this key can come, so it has to wait for that of any.
		late := toKey("late")
		require.ErrorIs(t, c.admit(late, nil), errWait)
		assert.Same(t, &c.waiting, late.nextQueue)
		for _, ch := range []charge{charges[0], charges[perReserve]} {
			new(Service).refund(nil, c, ch)
			more, _ := flood(c, late, false)
			assert.Len(t, more, 1, "room in the reserve: %v", ch.reserved)
		}
	})
}

func TestNestedAsksOverdrawUpToTheCeiling(t *testing.T) {
	withEachLimit(t, func(t *testing.T, c *credit) {
		charges := floodKeys(c, "flooded", poolWindows*reservedParts)
		nested, err := flood(c, toKey("flooded0"), true)
		require.ErrorIs(t, err, ErrFull)
		require.ErrorIs(t, err, expedite.ErrOverloaded)
		assert.Equal(t, (expedite.Headroom-poolWindows)*perWindow, len(nested))
		// Beyond the ceiling, the receiver would take the sender for one that ignores its credit.
		assert.Equal(t, ceilingWindows*perWindow, len(charges)+len(nested))

		new(Service).refund(nil, c, nested[0])
		assert.NoError(t, c.admit(toKey("other"), askOp(true)))
		assert.ErrorIs(t, c.admit(toKey("other"), nil), errWait)
	})
}

func TestNestedAsksThatOverloadOneKeyLeaveTheReserveToOthers(t *testing.T) {
	withEachLimit(t, func(t *testing.T, c *credit) {
		_, err := flood(c, toKey("flooded"), true)
		require.ErrorIs(t, err, expedite.ErrOverloaded)
		assert.NoError(t, c.admit(toKey("other"), nil))
		assert.NoError(t, c.admit(toKey("other"), askOp(true)))
	})
}

func TestAllCreditReturnsInAnyOrder(t *testing.T) {
	s := new(Service)
	for seed := range uint64(5) {
		rng, c := rand.New(rand.NewPCG(seed, 1)), newCredit(load{perWindow, perWindow * messageSize})
		var charges []charge
		refundOne := func() {
			i, last := rng.IntN(len(charges)), len(charges)-1
			s.refund(nil, c, charges[i])
			charges[i], charges = charges[last], charges[:last]
		}
		for range 2000 {
			r := toKey(strconv.Itoa(rng.IntN(1 + rng.IntN(50))))
			switch rng.IntN(10) {
			case 0:
				r = &Request{Kind: Send, Member: 1}
			case 1:
				r.Key = ""
			}
			if len(charges) > 0 && rng.IntN(5) < 2 {
				refundOne()
			} else if c.admit(r, askOp(rng.IntN(4) == 0)) == nil {
				charges = append(charges, c.charge(r, rng.IntN(2*messageSize)))
				require.Equal(t, r.Key, charges[len(charges)-1].account.key.key, "seed %d", seed)
			}
		}
		require.Positive(t, c.shared.count, "seed %d", seed)
		for len(charges) > 0 {
			refundOne()
		}
		requireUnused(t, c)
	}
}

// stayer is all the context that a service needs for a Route to itself.
type stayer struct{ process.Context }

func (stayer) Leaving() bool        { return false }
func (stayer) Release(process.Hold) {}

// owner is a service that owns all keys, and whose handlers return when the test says so.
type owner struct {
	*Service
	t     *testing.T
	lanes map[string]*Lane // those that run, by key
}

func newOwner(t *testing.T, window int) *owner {
	o := &owner{t: t, lanes: map[string]*Lane{}}
	run := executor.Config[Job]{Clock: clock.Real{}, Workers: 1 << 10, Run: o.run}
	o.Service = New(Config{Host: readyHost{}, Executor: executor.New(run), Window: window, WindowBytes: 1 << 20})
	o.place = overlay.Place{Last: math.MaxUint64}
	return o
}

func (o *owner) run(l *Lane) {
	jobs, _ := l.Turn()
	o.lanes[jobs[0].Key] = l
}

// route returns an op if the message has to wait.
func (o *owner) route(key string) *Op {
	op, err := o.Submit(stayer{}, toKey(key))
	require.NoError(o.t, err)
	return op
}

func (o *owner) handle(key string) {
	l := o.lanes[key]
	delete(o.lanes, key)
	jobs, _ := l.Turn()
	o.Retire(stayer{}, &jobs[0])
	if next := o.cfg.Executor.Done(l); next != nil {
		o.run(next)
	}
}

func (o *owner) handleAll() {
	for len(o.lanes) > 0 {
		for key := range o.lanes {
			o.handle(key)
		}
	}
}

// sent says for each op whether it has gone out.
func sent(ops ...*Op) (all []bool) {
	for _, op := range ops {
		all = append(all, op.service == nil && op.Err == nil)
	}
	return all
}

func TestAKeysCreditGoesToItsOldestOp(t *testing.T) {
	o := newOwner(t, 1)
	require.Nil(t, o.route("key"))
	require.Nil(t, o.route("other"))
	first, cancelled, second := o.route("key"), o.route("key"), o.route("key")
	assert.Contains(t, o.local.queues(), first.queue, "Reroute and End must find it")
	o.Cancel(stayer{}, cancelled, context.Canceled)

	o.handle("other")
	require.Equal(t, []bool{false, false}, sent(first, second))
	o.handle("key")
	require.Equal(t, []bool{true, false}, sent(first, second))
	o.handle("key")
	require.Equal(t, []bool{true, true}, sent(first, second))
	o.handle("key")
	requireUnused(t, o.local)
}

func TestAnyCreditGoesToTheOldestOpThatWaitsForThePools(t *testing.T) {
	o := newOwner(t, 1)
	for i := range 2 * poolWindows {
		require.Nil(t, o.route(strconv.Itoa(i)))
	}
	first, again, other := o.route("late"), o.route("late"), o.route("other")
	assert.Contains(t, o.local.queues(), first.queue, "Reroute and End must find it")

	o.handle("0")
	require.Equal(t, []bool{true, false, false}, sent(first, again, other))
	// The op whose key has got a charge meanwhile must not hold up the one behind it.
	o.handle("1")
	require.Equal(t, []bool{true, false, true}, sent(first, again, other))
	o.handleAll()
	assert.Equal(t, []bool{true}, sent(again))
	requireUnused(t, o.local)
}

func askOp(nested bool) *Op {
	op := &Op{Request: Request{Kind: Ask}}
	if nested {
		op.nesting = &nesting{}
	}
	return op
}
