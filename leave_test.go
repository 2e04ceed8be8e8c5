package relays_test

import (
	"context"
	"errors"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/relay-overlay/relays"
)

func TestAnyNumberLeaveAtOnceAndNoMessageIsLost(t *testing.T) {
	for name, staying := range map[string]int{"most": 3, "all but one": 1, "all": 0} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(w *world) {
				var got numbers
				nodes := w.cluster(10, func(n *node) { n.Handle("number", got.handle) })
				traffic := w.traffic(nodes)
				w.leave(nodes[staying:]...)
				accepted := traffic.stop()
				if staying > 0 {
					w.settle(nodes[:staying])
					w.leave(nodes[:staying]...)
				}
				require.Equal(w, accepted, sorted(got.list()))
				w.quiet(nodes...)
			})
		})
	}
}

// shard keeps the keys that its node owns.
type shard struct {
	mu   sync.Mutex
	keys map[string]bool
}

func newShard(n *node) *shard {
	s := &shard{keys: map[string]bool{}}
	n.Handle("put", func(_ context.Context, m relays.Message) error {
		s.set(m.Key, true)
		return nil
	})
	n.OnMove(func(ctx context.Context, share relays.Share) error {
		for k := range s.snapshot() {
			if !share.Owns(k) {
				s.set(k, false)
				if err := n.Route(ctx, k, relays.Message{Action: "put"}); err != nil {
					s.set(k, true)
					return err
				}
			}
		}
		return nil
	})
	return s
}

func (s *shard) set(k string, present bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.keys[k] = true; !present {
		delete(s.keys, k)
	}
}

func (s *shard) snapshot() map[string]bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.keys)
}

func TestDataFollowsItsKeysAsMembersComeAndGo(t *testing.T) {
	onBoth(t, func(w *world) {
		const keys = 3000
		shards := map[*node]*shard{}
		nodes := w.cluster(5, func(n *node) { shards[n] = newShard(n) })
		inPlace := func() bool {
			total := 0
			for _, n := range nodes {
				share := n.Share()
				for k := range shards[n].snapshot() {
					if total++; !share.Owns(k) {
						return false
					}
				}
			}
			return total == keys
		}
		for i := range keys {
			require.NoError(w, nodes[i%5].Route(w.ctx, key(i), relays.Message{Action: "put"}))
		}
		leavers := nodes[1:]
		nodes = nodes[:1:1]
		for range 3 {
			n := w.start()
			nodes, shards[n] = append(nodes, n), newShard(n)
		}
		var wg sync.WaitGroup
		for _, n := range nodes[1:] {
			wg.Go(func() { assert.NoError(w, n.Join(w.ctx, nodes[0].Addr())) })
		}
		w.leave(leavers...)
		wg.Wait()
		w.settle(nodes)
		w.until("each key is with its owner", inPlace)

		w.leave(nodes...)
		total := 0
		for _, s := range shards {
			total += len(s.snapshot())
		}
		assert.Equal(w, keys, total, "the last to leave has all")
	})
}

func TestTheMoveHookWaitsForHandlersOfKeysThatHaveGone(t *testing.T) {
	onBoth(t, func(w *world) {
		var order sharedList[string]
		nodes, g := w.cluster(2, nil), newGate()
		leaver := nodes[1]
		leaver.Handle("put", g.before(func(context.Context, relays.Message) error {
			order.add("put")
			return nil
		}))
		leaver.OnMove(func(_ context.Context, share relays.Share) error {
			if share.Fraction() == 0 {
				order.add("moved")
			}
			return nil
		})
		require.NoError(w, leaver.Route(w.ctx, w.keysOf(leaver, 1)[0], relays.Message{Action: "put"}))
		w.blocked(leaver, "handle routed messages")
		g.open()
		w.leave(leaver)
		assert.Equal(w, []string{"put", "moved"}, order.list())
	})
}

// blocked checks that Leave times out, and comes to name its blocker.
func (w *world) blocked(n *node, blocker string) {
	w.Helper()
	w.until("Leave names "+blocker, func() bool {
		var late *relays.LeaveError
		require.ErrorAs(w, n.Leave(w.briefly()), &late)
		require.ErrorIs(w, late, context.DeadlineExceeded)
		return strings.Contains(late.WaitsFor, blocker)
	})
}

func TestALeaveThatTimesOutNamesItsBlockerAndGoesOn(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes, g := w.cluster(3, nil), newGate()
		leaver := nodes[0]
		var broken atomic.Bool
		leaver.OnMove(func(context.Context, relays.Share) error {
			if broken.Load() {
				return errors.New("disk on fire")
			}
			return nil
		})
		sink := leaver.NewSink(g.before(ignore))
		require.NoError(w, w.grant(sink, nodes[1]).Send(w.ctx, relays.Message{}))
		broken.Store(true)

		w.blocked(leaver, "the handlers of its sinks")
		assert.False(w, leaver.Ready())
		assert.Equal(w, relays.StateLeaving, leaver.Status().State)
		assert.ErrorIs(w, leaver.Route(w.ctx, "k", relays.Message{}), relays.ErrLeaving)
		assert.ErrorIs(w, leaver.Join(w.ctx), relays.ErrLeaving)
		g.open()
		w.blocked(leaver, "disk on fire")
		broken.Store(false)
		w.leave(leaver)
		w.leave(leaver)
		receive(w, leaver.Done())
		assert.NotEmpty(w, eventsOf[relays.MoveFailed](leaver))
		assert.ErrorIs(w, leaver.Route(w.ctx, "k", relays.Message{}), relays.ErrClosed)
		w.settle(nodes[1:])
	})
}

func TestCloseEndsAllCallsAndLeavesNoGoroutine(t *testing.T) {
	onBoth(t, func(w *world) {
		before := goleak.IgnoreCurrent()
		nodes, never := w.cluster(3, nil), newGate()
		ref := w.grant(nodes[0].NewSink(never.before(ignore)), nodes[1])
		errs := make(chan error, 3)
		go func() {
			_, err := ref.Call(w.ctx, relays.Message{})
			errs <- err
		}()
		w.until("the call is made", func() bool { return nodes[1].Status().Calls == 1 })
		w.fill(ref)
		go func() { errs <- ref.Send(w.ctx, relays.Message{}) }()
		go func() { errs <- nodes[1].Leave(w.ctx) }()
		require.NoError(w, nodes[1].Close())
		for range 3 {
			assert.ErrorIs(w, receive(w, errs), relays.ErrClosed)
		}
		w.dies(relays.ErrClosed, ref)
		for _, n := range nodes {
			require.NoError(w, n.Close())
		}
		goleak.VerifyNone(w, before)
		w.start(at(nodes[0].Addr())) // its address is free
	})
}

func TestCloseFreesTheSocketAndTheGoroutinesThatServeIt(t *testing.T) {
	w, before := onLoopback(t), goleak.IgnoreCurrent()
	owner, holder := w.start(), w.start()
	w.works(w.grant(owner.NewSink(ignore), holder))
	require.NoError(t, errors.Join(owner.Close(), holder.Close()))
	goleak.VerifyNone(t, before)
	w.start(at(owner.Addr()))
}

func TestAfterACrashTheOthersReportTheirLossesAndGoOn(t *testing.T) {
	onBoth(t, func(w *world) {
		w.lease = shortLease
		nodes, never := w.cluster(4, nil), newGate()
		victim, holder := nodes[3], nodes[1]
		ref := w.grant(victim.NewSink(never.before(ignore)), holder)
		errs := make(chan error, 1)
		go func() {
			_, err := ref.Call(w.ctx, relays.Message{})
			errs <- err
		}()
		w.until("the call has arrived", func() bool { return victim.Status().Held == 1 })
		n := w.fill(ref)
		w.until("all have arrived", func() bool { s := victim.Status(); return s.Held+s.Parked == n+1 })
		taken := victim.Status().Held - 1

		require.NoError(w, victim.Close())
		require.ErrorIs(w, receive(w, errs), relays.ErrLost)
		w.dies(relays.ErrRevoked, ref)
		w.until("the rest is reported", func() bool { return len(eventsOf[relays.Dropped](holder)) == n-taken })
		w.settle(nodes[:3])

		nodes[3] = w.start(at(victim.Addr()))
		require.NoError(w, nodes[3].Join(w.ctx, nodes[0].Addr()))
		w.settle(nodes)
		w.leave(nodes...)
	})
}

func TestALossAfterTheLeaversLastStepIsReported(t *testing.T) {
	inProcess(t, func(w *world) {
		owner, holder := w.start(), w.start()
		// The sender is woken only when half its window is free, so it may stop anywhere in the other half.
		n := w.fill(w.grant(owner.NewSink(newGate().before(ignore)), holder))
		w.until("all have arrived", func() bool { s := owner.Status(); return s.Held+s.Parked == n })
		taken := owner.Status().Held
		w.blocked(holder, "acknowledged")
		require.NoError(w, owner.Close())
		w.leave(holder)
		assert.Equal(w, n-taken, len(eventsOf[relays.Dropped](holder)))
	})
}
