package relays_test

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

// chain passes a Ref along a row of new nodes.
func (w *world) chain(sink *relays.Sink, length int) (nodes []*node, refs []relays.Ref) {
	nodes = []*node{w.start()}
	refs = []relays.Ref{w.grant(sink, nodes[0])}
	for i := 1; i < length; i++ {
		nodes = append(nodes, w.start())
		refs = append(refs, w.pass(refs[i-1], nodes[i-1], nodes[i]))
	}
	return nodes, refs
}

func (w *world) works(refs ...relays.Ref) {
	w.Helper()
	for _, ref := range refs {
		_, err := ref.Call(w.ctx, numbered(0))
		require.NoError(w, err)
	}
}

func (w *world) dies(cause error, refs ...relays.Ref) {
	w.Helper()
	for _, ref := range refs {
		receive(w, ref.Done())
		require.ErrorIs(w, ref.Err(), cause)
		require.ErrorIs(w, ref.Send(w.ctx, numbered(0)), cause)
	}
}

func TestRevokingCutsOffAChainOfFive(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		sink := w.start().NewSink(got.handle)
		_, refs := w.chain(sink, 5)
		w.works(refs...)
		sink.Revoke()
		_, err := refs[4].Call(w.ctx, numbered(1))
		require.Error(w, err, "even before the holder has heard")
		w.dies(relays.ErrRevoked, append(refs, sink.Ref())...)
		assert.Equal(w, 5, got.len())
	})
}

func TestAForwarderCutsOffJustThoseBehindIt(t *testing.T) {
	onBoth(t, func(w *world) {
		sink := w.start().NewSink(ignore)
		nodes, refs := w.chain(sink, 5)
		beside := w.pass(refs[1], nodes[1], w.start())
		refs[2].CutOff()
		w.dies(relays.ErrRevoked, refs[3:]...)
		w.works(refs[0], refs[1], refs[2], beside)

		refs[1].Release()
		w.works(refs[2], beside)
		refs[1].CutOff()
		w.dies(relays.ErrRevoked, refs[2], beside)
		w.until("the released relay is gone", func() bool { return nodes[1].Status().Refs == 0 })
		w.works(refs[0])
	})
}

func TestEachMessageOnARevokedRefIsHandledOrReported(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		owner, g := w.start(), newGate()
		sink := owner.NewSink(g.before(got.handle))
		nodes, refs := w.chain(sink, 2)
		n := w.fill(refs[1])
		sink.Revoke()
		g.open()
		w.leave(owner, nodes[0], nodes[1])
		require.Less(w, got.len(), n)
		for _, holder := range nodes {
			for _, e := range eventsOf[relays.Dropped](holder) {
				require.NoError(w, got.handle(w.ctx, e.Message))
			}
		}
		w.inOrder(n, sorted(got.list()))
	})
}

func TestAHolderThatNeverReleasesKeepsNobody(t *testing.T) {
	for name, end := range map[string]func(w *world, sink *relays.Sink, owner, forwarder *node){
		"the owner leaves":     func(w *world, _ *relays.Sink, owner, _ *node) { w.leave(owner) },
		"the forwarder leaves": func(w *world, _ *relays.Sink, _, forwarder *node) { w.leave(forwarder) },
		"the sink closes":      func(_ *world, sink *relays.Sink, _, _ *node) { sink.Close() },
	} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(w *world) {
				var got numbers
				owner, flowing := w.start(), newGate()
				sink := owner.NewSink(func(ctx context.Context, m relays.Message) error {
					if got.len() == 100 {
						flowing.open()
					}
					return got.handle(ctx, m)
				})
				nodes, refs := w.chain(sink, 3)
				accepted := make(chan int)
				go func() {
					i := 0
					for refs[2].Send(w.ctx, numbered(i)) == nil {
						i++
					}
					accepted <- i
				}()
				receive(w, flowing.c)
				end(w, sink, owner, nodes[0])
				w.dies(relays.ErrDraining, refs[1:]...)
				n := receive(w, accepted)
				w.until("all are handled", func() bool { return got.len() >= n })
				w.inOrder(n, got.list())
				w.quiet(append(nodes, owner)...)
			})
		})
	}
}

func TestAForeignRefIsRefused(t *testing.T) {
	onBoth(t, func(w *world) {
		a, b := w.start(), w.start()
		require.NoError(w, a.Join(w.ctx))
		own, foreign := a.NewSink(ignore).Ref(), relays.Message{Refs: []relays.Ref{b.NewSink(ignore).Ref()}}
		assert.ErrorIs(w, own.Send(w.ctx, foreign), relays.ErrForeign)
		assert.ErrorIs(w, a.Route(w.ctx, "k", foreign), relays.ErrForeign)
		assert.ErrorIs(w, own.Send(w.ctx, relays.Message{Refs: []relays.Ref{{}}}), relays.ErrReleased)
		w.dies(relays.ErrReleased, relays.Ref{})
		assert.Equal(w, fmt.Sprint(own), fmt.Sprint(foreign.Refs[0]), "a Ref shows nothing")
	})
}

func TestARefSentWithinANodeHasALifeOfItsOwn(t *testing.T) {
	onBoth(t, func(w *world) {
		holder, g := w.start(), newGate()
		got := make(chan relays.Ref, 2)
		keep := g.before(func(_ context.Context, m relays.Message) error {
			got <- m.Refs[0]
			return nil
		})
		holder.Handle("keep", keep)
		require.NoError(w, holder.Join(w.ctx))
		ref := w.grant(w.start().NewSink(ignore), holder)
		m := relays.Message{Action: "keep", Refs: []relays.Ref{ref}}
		require.NoError(w, holder.NewSink(keep).Ref().Send(w.ctx, m))
		require.NoError(w, holder.Route(w.ctx, "k", m))
		ref.Release()
		g.open()
		for range 2 {
			copied := receive(w, got)
			w.works(copied)
			copied.Release()
		}
		assert.Zero(w, holder.Status().Refs)
	})
}

func TestATicketWorksOnceAndUntilItExpires(t *testing.T) {
	onBoth(t, func(w *world) {
		owner := w.start()
		sink := owner.NewSink(ignore)
		issue := func(ttl time.Duration) string {
			ticket, err := sink.Ticket(ttl)
			require.NoError(w, err)
			return ticket
		}
		clients := []*node{w.start(), w.start(), w.start(), owner}
		var granted atomic.Int32
		ticket := issue(time.Hour)
		w.all(clients, func(n *node) error {
			ref, err := n.Redeem(w.ctx, ticket+"\r\n")
			if err != nil {
				assert.ErrorIs(w, err, relays.ErrRefused)
				return nil
			}
			granted.Add(1)
			_, err = ref.Call(w.ctx, relays.Message{})
			return err
		})
		assert.EqualValues(w, 1, granted.Load())
		assert.Zero(w, owner.Status().Links, "a ticket makes no member")

		expired, revoked := issue(time.Second), issue(time.Hour)
		time.Sleep(time.Second + time.Nanosecond)
		_, err := clients[0].Redeem(w.ctx, expired)
		assert.ErrorIs(w, err, relays.ErrRefused)
		sink.Revoke()
		_, err = clients[0].Redeem(w.ctx, revoked)
		assert.ErrorIs(w, err, relays.ErrRefused)
		_, err = sink.Ticket(time.Hour)
		assert.ErrorIs(w, err, relays.ErrRevoked)

		sink = owner.NewSink(ignore)
		stale := issue(time.Hour)
		w.leave(owner)
		w.start(at(owner.Addr()))
		_, err = clients[0].Redeem(w.ctx, stale)
		assert.ErrorIs(w, err, relays.ErrRefused)
	})
}

func TestAClientThatDoesNotListenKeepsItsRefAcrossCuts(t *testing.T) {
	overGRPC(t, func(w *world) {
		owner, client := w.start(), w.start(at(""))
		ref := w.grant(owner.NewSink(ignore), client)
		for range 3 {
			w.works(ref)
			require.Positive(w, w.machines.Cut(owner.machine, client.machine))
		}
		require.ErrorContains(w, client.Join(w.ctx, owner.Addr()), "doesn't listen")
		w.leave(owner)
		w.dies(relays.ErrDraining, ref)
	})
}

func TestAFloodThroughOneForwardedRefGetsOneShare(t *testing.T) {
	onBoth(t, func(w *world) {
		owner, forwarder, direct, g := w.start(), w.start(), w.start(), newGate()
		var got sharedList[string]
		const warmUp, measured = 1024, 2000
		// The handler is the bottleneck: it goes on only while both keys have messages waiting.
		sink := owner.NewSink(g.before(func(ctx context.Context, m relays.Message) error {
			for got.len()%64 == 0 && ctx.Err() == nil {
				if time.Sleep(time.Millisecond); owner.Status().Parked >= 1500 {
					break
				}
			}
			got.add(m.Action)
			return nil
		}))
		shared := w.grant(sink, forwarder)
		senders := map[relays.Ref]string{w.grant(sink, direct): "direct"}
		for range 10 {
			senders[w.pass(shared, forwarder, w.start())] = "flood"
		}
		ctx, stop := context.WithCancel(w.ctx)
		var wg sync.WaitGroup
		defer wg.Wait()
		defer stop()
		for ref, action := range senders {
			wg.Go(func() {
				for err := error(nil); err == nil; {
					err = ref.Send(ctx, relays.Message{Action: action})
				}
			})
		}
		g.open()
		w.until("enough are handled", func() bool { return got.len() >= warmUp+measured })
		flood := 0
		for _, action := range got.list()[warmUp:][:measured] {
			if action == "flood" {
				flood++
			}
		}
		w.Logf("ten holders behind one Ref got %d of %d", flood, measured)
		assert.InDelta(w, measured/2, flood, measured/20)
	})
}

func TestOnePeerCausesOnlySoManyRefs(t *testing.T) {
	inProcess(t, func(w *world) {
		hoarder, peer := w.start(), w.start()
		var alive, dead int
		sink := hoarder.NewSink(func(_ context.Context, m relays.Message) error {
			for _, r := range m.Refs {
				if r.Err() == nil {
					alive++
				} else {
					dead++
				}
			}
			return nil
		})
		way := w.grant(sink, peer)
		m := relays.Message{Refs: slices.Repeat([]relays.Ref{peer.NewSink(ignore).Ref()}, relays.MaxRefs)}
		for range 1<<16/relays.MaxRefs + 1 {
			require.NoError(w, way.Send(w.ctx, m))
		}
		w.works(w.grant(sink, w.start()))
		_, err := way.Call(w.ctx, relays.Message{})
		w.until("all are handled", func() bool { return hoarder.Status().Held == 0 })
		assert.Equal(w, 1<<16, alive)
		assert.Equal(w, relays.MaxRefs, dead)
		assert.ErrorIs(w, err, relays.ErrLost)
	})
}
