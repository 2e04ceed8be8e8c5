package relays_test

import (
	"context"
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func sorted(s []int) []int { return slices.Sorted(slices.Values(s)) }

// keysOf returns keys that n owns.
func (w *world) keysOf(n *node, count int) (keys []string) {
	share := n.Share()
	require.Positive(w, share.Fraction())
	for i := 0; len(keys) < count; i++ {
		if share.Owns(key(i)) {
			keys = append(keys, key(i))
		}
	}
	return keys
}

func TestARoutedMessageReachesTheOwnerOfItsKey(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.cluster(6, func(n *node) {
			n.Handle("who", func(_ context.Context, m relays.Message) error {
				assert.True(w, n.Share().Owns(m.Key))
				return m.Reply(relays.Message{Body: []byte(n.Addr() + " " + m.Key)})
			})
			n.Handle("fail", func(context.Context, relays.Message) error { return errors.New("full disk") })
		})
		for i := range 60 {
			owners := slices.DeleteFunc(slices.Clone(nodes), func(n *node) bool { return !n.Share().Owns(key(i)) })
			require.Len(w, owners, 1)
			reply, err := nodes[i%6].Ask(w.ctx, key(i), relays.Message{Action: "who"})
			require.NoError(w, err)
			assert.Equal(w, owners[0].Addr()+" "+key(i), string(reply.Body))
		}

		k := w.keysOf(nodes[1], 1)[0]
		_, err := nodes[0].Ask(w.ctx, k, relays.Message{Action: "fail"})
		require.ErrorContains(w, err, "full disk")
		require.NotErrorIs(w, err, relays.ErrUnknownAction)
		_, err = nodes[0].Ask(w.ctx, k, relays.Message{Action: "nonesuch"})
		require.ErrorIs(w, err, relays.ErrUnknownAction)
		w.quiet(nodes...)

		require.NoError(w, nodes[0].Route(w.ctx, k, relays.Message{Action: "fail"}))
		require.NoError(w, nodes[0].Route(w.ctx, k, relays.Message{Action: "nonesuch"}))
		w.until("both are events", func() bool { return len(eventsOf[relays.HandlerFailed](nodes[1])) >= 2 })
		w.leave(nodes...)
		failed := eventsOf[relays.HandlerFailed](nodes[1])
		require.Len(w, failed, 2, "neither is retried")
		assert.EqualError(w, failed[0].Err, "full disk")
		assert.ErrorIs(w, failed[1].Err, relays.ErrUnknownAction)
		assert.Equal(w, k, failed[1].Message.Key)
	})
}

func TestARoutedRefLeadsBackToItsSink(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.cluster(5, func(n *node) {
			n.Handle("call me", func(ctx context.Context, m relays.Message) error {
				defer m.Refs[0].Release()
				return m.Refs[0].Send(ctx, relays.Message{Body: m.Body})
			})
		})
		var got numbers
		ref := nodes[0].NewSink(got.handle).Ref()
		for i := range 30 {
			m := relays.Message{Action: "call me", Body: numbered(i).Body, Refs: []relays.Ref{ref}}
			require.NoError(w, nodes[0].Route(w.ctx, key(i), m))
		}
		w.until("all have called", func() bool { return got.len() == 30 })
		w.inOrder(30, sorted(got.list()))
		w.leave(nodes...)
	})
}

func TestRoutedHandlersRunOneAtATimeForAKeyAndUpToTheLimitInAll(t *testing.T) {
	onBoth(t, func(w *world) {
		var (
			running, most atomic.Int32
			got, passed   [8]numbers
		)
		g := newGate()
		owner, sender := w.start(func(c *relays.Config) { c.Workers = 3 }), w.start()
		w.all([]*node{owner, sender}, func(n *node) error { return n.Join(w.ctx, owner.Addr()) })
		w.settle([]*node{owner, sender})
		keys := w.keysOf(owner, len(got))
		owner.Handle("number", func(ctx context.Context, m relays.Message) error {
			if n := running.Add(1); n > 3 {
				most.Store(n)
			}
			defer running.Add(-1)
			return g.before(got[slices.Index(keys, m.Key)].handle)(ctx, m)
		})
		// What the owner has taken but not yet looked at when it leaves, it passes on.
		sender.Handle("number", func(ctx context.Context, m relays.Message) error {
			return passed[slices.Index(keys, m.Key)].handle(ctx, m)
		})
		for _, k := range keys {
			for i := range 50 {
				require.NoError(w, sender.Route(w.ctx, k, numbered(i)))
			}
		}
		w.until("all have arrived", func() bool { return owner.Status().Held == 400 && running.Load() == 3 })
		g.open()
		w.leave(owner)
		assert.Zero(w, most.Load())
		for i := range got {
			w.until("all are handled", func() bool { return got[i].len()+passed[i].len() >= 50 })
			w.inOrder(50, append(got[i].list(), sorted(passed[i].list())...))
		}
	})
}

func TestABroadcastReachesEveryMemberOnce(t *testing.T) {
	onBoth(t, func(w *world) {
		got := map[*node]*numbers{}
		nodes := w.cluster(8, func(n *node) {
			got[n] = new(numbers)
			n.Handle("number", got[n].handle)
		})
		for i := range 40 {
			require.NoError(w, nodes[i%8].Broadcast(w.ctx, numbered(i)))
		}
		for _, n := range nodes {
			w.until("all have arrived", func() bool { return got[n].len() >= 40 })
		}
		w.leave(nodes...)
		for _, n := range nodes {
			w.inOrder(40, sorted(got[n].list()))
		}
	})
}

func TestTwoNodesFloodEachOther(t *testing.T) {
	onBoth(t, func(w *world) {
		var (
			got              numbers
			answers, handled atomic.Int32
		)
		const each = 5000
		nodes := w.cluster(2, nil)
		keys := []string{w.keysOf(nodes[0], 1)[0], w.keysOf(nodes[1], 1)[0]}
		for i, n := range nodes {
			n.Handle("answer", func(context.Context, relays.Message) error {
				handled.Add(1)
				return nil
			})
			// Handlers that waited for room here would wait for each other.
			n.Handle("number", func(ctx context.Context, m relays.Message) error {
				if err := n.Route(ctx, keys[1-i], relays.Message{Action: "answer"}); err == nil {
					answers.Add(1)
				} else {
					assert.ErrorIs(w, err, relays.ErrFull)
				}
				return got.handle(ctx, m)
			})
		}
		w.all(nodes, func(n *node) (err error) {
			side := slices.Index(nodes, n)
			for i := 0; i < each && err == nil; i++ {
				err = n.Route(w.ctx, keys[1-side], numbered(side*each+i))
			}
			return err
		})
		w.until("all are handled", func() bool { return got.len() >= 2*each })
		w.leave(nodes...)
		w.inOrder(2*each, sorted(got.list()))
		assert.Equal(w, answers.Load(), handled.Load())
	})
}

func TestARouterBlocksBehindASlowOwner(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		g := newGate()
		nodes := w.cluster(2, func(n *node) { n.Handle("number", g.before(got.handle)) })
		k := w.keysOf(nodes[1], 1)[0]
		n := w.fillFrom(window, func(ctx context.Context, m relays.Message) error { return nodes[0].Route(ctx, k, m) })
		g.open()
		require.NoError(w, nodes[0].Route(w.ctx, k, numbered(n)))
		w.until("all are handled", func() bool { return got.len() > n })
		w.inOrder(n+1, got.list())
	})
}

func TestANameKeepsItsShareAndTheHashIsFixed(t *testing.T) {
	inProcess(t, func(w *world) {
		a, b := w.start(named("a")), w.start(named("b"))
		require.NoError(w, a.Join(w.ctx))
		for range 2 {
			require.NoError(w, b.Join(w.ctx, a.Addr()))
			w.settle([]*node{a, b})
			// SHA-256 of "b" starts with 3e23e816, of "a" with ca978112: the border is at 845db494.
			assert.InDelta(w, float64(0x845db494)/(1<<32), b.Share().Fraction(), 1e-9)
			assert.True(w, b.Share().Owns("c"), "2e7d2c03")
			assert.True(w, a.Share().Owns("abc"), "ba7816bf")
			members, err := a.Members(w.ctx)
			require.NoError(w, err)
			assert.Equal(w, []relays.Member{{Name: "b", Address: b.Addr(), Share: b.Share()}, {Name: "a", Address: a.Addr(), Share: a.Share()}}, members)
			text, err := json.Marshal(members[0])
			require.NoError(w, err)
			assert.Regexp(w, `^\{"name":"b","address":"node-\d","share":0\.517\d+\}$`, string(text))
			assert.Equal(w, "51.7%", b.Share().String())
			w.leave(b)
			assert.Zero(w, b.Share())
			b = w.start(named("b"))
		}
	})
}

func TestSharesAreWithinTheStatedBound(t *testing.T) {
	inProcess(t, func(w *world) {
		nodes := make([]*node, 40)
		for i := range nodes {
			nodes[i] = w.start(named("web-" + strconv.Itoa(i)))
		}
		w.all(nodes, func(n *node) error { return n.Join(w.ctx, nodes[0].Addr()) })
		w.settle(nodes)
		for _, n := range nodes {
			assert.LessOrEqual(w, n.Share().Fraction(), (math.Log(40)+5)/40)
		}
	})
}
