package relays_test

import (
	"context"
	"errors"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func TestFiftyJoinThroughOneSeedAtOnce(t *testing.T) {
	onBoth(t, func(w *world) {
		w.tls = nil // hundreds of handshakes would be most of the test
		nodes := w.cluster(51, nil)
		for _, n := range nodes {
			assert.Positive(w, n.Status().Links)
		}
		w.leave(nodes...)
		w.quiet(nodes...)
	})
}

func TestJoinsArriveWhileTheSeedLeaves(t *testing.T) {
	onBoth(t, func(w *world) {
		var asked atomic.Int32
		halfway := newGate()
		seed := w.start(func(c *relays.Config) {
			c.Admit = func(context.Context, relays.Peer) error {
				if asked.Add(1) == 6 {
					halfway.open()
				}
				return nil
			}
		})
		stayer := w.start()
		require.NoError(w, seed.Join(w.ctx))
		require.NoError(w, stayer.Join(w.ctx, seed.Addr()))

		var (
			joined  sharedList[*node]
			refused sharedList[*node]
			wg      sync.WaitGroup
		)
		ctx, giveUp := context.WithCancel(w.ctx)
		for range 10 {
			n := w.start()
			wg.Go(func() {
				// One that was admitted is in the cluster, even if its Join is cut short.
				if err := n.Join(ctx, seed.Addr()); err == nil {
					joined.add(n)
				} else {
					refused.add(n)
				}
			})
		}
		receive(w, halfway.c)
		w.leave(seed)
		giveUp()
		wg.Wait()
		w.all(refused.list(), func(n *node) error { return n.Join(w.ctx, seed.Addr(), stayer.Addr()) })
		nodes := append(append(joined.list(), refused.list()...), stayer)
		w.settle(nodes)
		w.quiet(append(nodes, seed)...)
	})
}

func TestAllSeedsRestart(t *testing.T) {
	onBoth(t, func(w *world) {
		w.lease = shortLease
		nodes := []*node{w.start(), w.start(), w.start(), w.start(), w.start()}
		seeds := []string{nodes[0].Addr(), nodes[1].Addr()}
		join := func(n *node) error { return n.Join(w.ctx, seeds...) }
		w.all(nodes, join)
		w.settle(nodes)
		w.leave(nodes[:2]...)
		nodes[0], nodes[1] = w.start(at(seeds[0])), w.start(at(seeds[1]))
		w.all(nodes[:2], join)
		w.settle(nodes)
	})
}

func TestASendRacesTheReplacementOfItsLink(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		nodes := w.cluster(3, func(n *node) { n.Handle("number", got.handle) })
		traffic := w.traffic(nodes)
		// Each visitor takes over links between the three, and hands them back.
		for range 3 {
			visitors := []*node{w.start(), w.start(), w.start()}
			w.all(visitors, func(n *node) error {
				n.Handle("number", got.handle)
				traffic.surge()
				err := n.Join(w.ctx, nodes[0].Addr())
				traffic.surge()
				return errors.Join(err, n.Leave(w.ctx))
			})
		}
		accepted := traffic.stop()
		w.leave(nodes...)
		require.Equal(w, accepted, sorted(got.list()))
		w.quiet(nodes...)
	})
}

func TestTheAdmitHookRefuses(t *testing.T) {
	onBoth(t, func(w *world) {
		friend, stranger := w.start(), w.start()
		seed := w.start(func(c *relays.Config) {
			c.Admit = func(_ context.Context, p relays.Peer) error {
				if w.network == nil {
					assert.Equal(w, "replica", p.Certificate.Subject.CommonName)
				}
				if p.Address != friend.Addr() {
					return errors.New("not on the list")
				}
				return nil
			}
		})
		require.NoError(w, seed.Join(w.ctx))
		err := stranger.Join(w.ctx, seed.Addr())
		require.ErrorIs(w, err, relays.ErrRefused)
		require.ErrorContains(w, err, "not on the list")
		assert.False(w, stranger.Ready())
		require.NoError(w, friend.Join(w.ctx, seed.Addr()))
		w.settle([]*node{seed, friend})
	})
}

func TestJoinRetriesUntilItsContextEnds(t *testing.T) {
	onBoth(t, func(w *world) {
		seed, n := w.start(), w.start()
		require.ErrorIs(w, n.Join(w.briefly(), seed.Addr()), context.DeadlineExceeded)
		receive(w, n.joinFailed.c)
		assert.ErrorContains(w, eventsOf[relays.JoinFailed](n)[0].Err, "has not called Join")
		assert.False(w, n.Ready())
		for _, stranger := range []*node{seed, n} {
			_, err := stranger.Ask(w.ctx, "k", relays.Message{})
			assert.ErrorIs(w, err, relays.ErrNotJoined, "it must not answer for the cluster")
			assert.ErrorIs(w, stranger.Broadcast(w.ctx, relays.Message{}), relays.ErrNotJoined)
		}

		joined := make(chan error, 1)
		go func() { joined <- n.Join(w.ctx, seed.Addr()) }()
		w.until("it is joining", func() bool { return n.Status().State == relays.StateJoining })
		assert.ErrorIs(w, n.Route(w.briefly(), "k", relays.Message{}), context.DeadlineExceeded, "it must not take the key for its own")
		require.NoError(w, seed.Join(w.ctx))
		require.NoError(w, receive(w, joined))
		assert.True(w, n.Ready())
		assert.Less(w, n.Share().Fraction(), 1.0)
	})
}

func TestJoinResolvesEveryRecordAnewAndFoundersMerge(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.lease = shortLease
		var (
			published atomic.Bool
			nodes     []*node
		)
		hosts := []string{"pod-a", "pod-b", "pod-c"}
		for _, host := range hosts {
			n := w.start(at(host+":7946"), func(c *relays.Config) {
				c.LookupHost = func(_ context.Context, name string) ([]string, error) {
					assert.Equal(w, "service.test", name)
					if published.Load() {
						return hosts, nil
					}
					return []string{host}, nil
				}
			})
			nodes = append(nodes, n)
		}
		w.all(nodes, func(n *node) error { return n.Join(w.ctx, "service.test:7946") })
		for _, n := range nodes {
			assert.InDelta(w, 1, n.Share().Fraction(), 0, "it has found only itself")
		}
		published.Store(true)
		w.settle(nodes)
		assert.ErrorContains(w, nodes[0].Join(w.ctx, "no-port"), "host and a port")
	})
}

func TestJoinHeedsItsContextAndPassesItsValuesOn(t *testing.T) {
	overGRPC(t, func(w *world) {
		type key struct{}
		var seen sharedList[any]
		n := w.start(func(cfg *relays.Config) {
			cfg.LookupHost = func(ctx context.Context, _ string) ([]string, error) {
				seen.add(ctx.Value(key{}))
				return nil, errors.New("no such name")
			}
		})
		ended, cancel := context.WithCancel(w.ctx)
		cancel()
		require.ErrorIs(w, n.Join(ended), context.Canceled)
		require.False(w, n.Ready())

		require.Error(w, n.Join(context.WithValue(w.briefly(), key{}, "value"), "seed:7946"))
		assert.Equal(w, "value", seen.list()[0])
	})
}
