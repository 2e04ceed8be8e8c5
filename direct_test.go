package relays_test

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func TestDirectMessagesArriveOnceInOrderAndNameTheirSender(t *testing.T) {
	onBoth(t, func(w *world) {
		const count = 2 * window
		nodes := w.unite(w.start(), w.start(), w.start())
		receiver, got := nodes[0], map[relays.MemberID]*numbers{}
		for _, n := range nodes {
			got[n.ID()] = new(numbers)
		}
		receiver.Handle("number", func(ctx context.Context, m relays.Message) error { return got[m.From].handle(ctx, m) })
		// The receiver sends to itself too.
		w.all(nodes, func(n *node) error {
			for i := range count {
				m := numbered(i)
				m.From = receiver.ID() // Sending must ignore it.
				if err := n.SendTo(w.ctx, receiver.ID(), m); err != nil {
					return err
				}
			}
			_, err := n.AskMember(w.ctx, receiver.ID(), numbered(count))
			return err
		})
		for _, from := range got {
			w.inOrder(count+1, from.list())
		}
		w.quiet(nodes...)
	})
}

func TestARoutedMessageNamesNoSender(t *testing.T) {
	onBoth(t, func(w *world) {
		got := make(chan relays.Message, 1)
		nodes := w.unite(w.start(named("a")), w.start(named("b")))
		nodes[1].Handle("note", func(_ context.Context, m relays.Message) error {
			got <- m
			return nil
		})
		require.NoError(w, nodes[0].Route(w.ctx, w.keysOf(nodes[1], 1)[0], relays.Message{Action: "note", From: nodes[0].ID()}))
		assert.Zero(w, receive(w, got).From)
	})
}

func TestAskMemberReturnsTheReplyOrTheError(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.cluster(3, func(n *node) {
			tellsItsID(n)
			n.Handle("fail", func(context.Context, relays.Message) error { return errors.New("out of stock") })
		})
		w.agree(nodes)
		for _, to := range nodes {
			reply, err := nodes[0].AskMember(w.ctx, to.ID(), relays.Message{Action: "who"})
			require.NoError(w, err)
			assert.Equal(w, to.ID().String(), string(reply.Body))

			_, err = nodes[0].AskMember(w.ctx, to.ID(), relays.Message{Action: "fail"})
			var remote *relays.RemoteError
			require.ErrorAs(w, err, &remote)
			assert.Equal(w, "out of stock", remote.Text)

			_, err = nodes[0].AskMember(w.ctx, to.ID(), relays.Message{Action: "none"})
			require.ErrorIs(w, err, relays.ErrUnknownAction)
			assert.ErrorIs(w, nodes[0].SendTo(w.ctx, to.ID(), relays.Message{Body: make([]byte, relays.MaxBody+1)}), relays.ErrLimit)
		}
		assert.ErrorIs(w, nodes[0].SendTo(w.ctx, relays.MemberID{}, numbered(0)), relays.ErrMemberGone)
	})
}

func TestRefsTravelInDirectMessagesAndOutliveTheRelay(t *testing.T) {
	onBoth(t, func(w *world) {
		w.lease = shortLease
		nodes := w.unite(w.start(), w.start())
		for _, to := range nodes {
			sent, answer := make(chan relays.Ref, 1), replyWith(to.NewSink(ignore))
			to.Handle("swap", func(ctx context.Context, m relays.Message) error {
				sent <- m.Refs[0]
				return answer(ctx, m)
			})
			reply, err := nodes[0].AskMember(w.ctx, to.ID(), relays.Message{Action: "swap", Refs: []relays.Ref{nodes[0].NewSink(ignore).Ref()}})
			require.NoError(w, err)
			require.Len(w, reply.Refs, 1)
			time.Sleep(30 * time.Second) // That is three leases on a Network too.
			w.works(receive(w, sent), reply.Refs[0])
		}
	})
}

func TestHandlersSendToMembers(t *testing.T) {
	onBoth(t, func(w *world) {
		w.lease = shortLease
		nodes := w.cluster(3, tellsItsID)
		time.Sleep(30 * time.Second) // The direct relays that settling has opened go, on a Network too.
		first, middle, last := nodes[0], nodes[1], nodes[2]
		var got numbers
		first.Handle("number", got.handle)
		// Neither relay of the handler is open yet.
		middle.Handle("pass", func(ctx context.Context, m relays.Message) error {
			if err := middle.SendTo(ctx, m.From, numbered(0)); err != nil {
				return err
			}
			reply, err := middle.AskMember(ctx, last.ID(), relays.Message{Action: "who"})
			return errors.Join(err, m.Reply(reply))
		})
		reply, err := first.AskMember(w.ctx, middle.ID(), relays.Message{Action: "pass"})
		require.NoError(w, err)
		assert.Equal(w, last.ID().String(), string(reply.Body))
		w.until("the answer has come", func() bool { return got.len() == 1 })
		w.quiet(nodes...)
	})
}

func TestACycleOfDirectAsksEndsWithErrDeadlock(t *testing.T) {
	onBoth(t, func(w *world) {
		var failures sharedList[error]
		nodes := w.cluster(2, func(n *node) {
			n.Handle("back", func(ctx context.Context, m relays.Message) error {
				if failures.len() == 0 {
					if _, err := n.AskMember(ctx, m.From, m); err != nil {
						failures.add(err)
					}
				}
				return nil
			})
		})
		w.agree(nodes)
		_, err := nodes[0].AskMember(w.ctx, nodes[1].ID(), relays.Message{Action: "back"})
		require.NoError(w, err)
		require.Positive(w, failures.len())
		assert.ErrorIs(w, failures.list()[0], relays.ErrDeadlock)
	})
}

func TestSendToWaitsOnAFullWayAndHoldsUpNoOtherSender(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		nodes, stuck := w.cluster(3, tellsItsID), newGate()
		w.agree(nodes)
		to := nodes[0].ID()
		nodes[0].Handle("number", stuck.before(got.handle))
		sent := w.fillFrom(window, func(ctx context.Context, m relays.Message) error { return nodes[1].SendTo(ctx, to, m) })
		_, err := nodes[2].AskMember(w.ctx, to, relays.Message{Action: "who"})
		require.NoError(w, err)
		stuck.open()
		w.leave(nodes...)
		w.inOrder(sent, got.list())
	})
}

func TestAMemberThatHasLeftIsGone(t *testing.T) {
	onBoth(t, func(w *world) {
		nodes := w.cluster(3, tellsItsID)
		w.agree(nodes)
		id := nodes[2].ID()
		_, err := nodes[0].AskMember(w.ctx, id, relays.Message{Action: "who"})
		require.NoError(w, err)
		w.leave(nodes[2])
		for _, n := range nodes[:2] {
			require.ErrorIs(w, n.SendTo(w.ctx, id, numbered(0)), relays.ErrMemberGone)
			_, err = n.AskMember(w.ctx, id, numbered(0))
			require.ErrorIs(w, err, relays.ErrMemberGone)
		}
		assert.ErrorIs(w, nodes[2].SendTo(w.ctx, nodes[0].ID(), numbered(0)), relays.ErrClosed)
		w.quiet(nodes...)
	})
}

func TestACrashEndsTheCallsToAMember(t *testing.T) {
	onBoth(t, func(w *world) {
		w.lease = shortLease
		nodes, asked := []*node{w.start(), w.start(), w.start()}, newGate()
		victim, id := nodes[2], nodes[2].ID()
		// To settle them would open direct relays.
		for _, n := range []*node{victim, nodes[0], nodes[1]} {
			require.NoError(w, n.Join(w.ctx, victim.Addr()))
		}
		victim.Handle("number", func(ctx context.Context, _ relays.Message) error {
			asked.open()
			<-ctx.Done()
			return nil
		})
		waiting := make(chan error, 1)
		go func() {
			_, err := nodes[0].AskMember(w.ctx, id, numbered(0))
			waiting <- err
		}()
		receive(w, asked.c)
		require.NoError(w, victim.Close())
		require.ErrorIs(w, nodes[1].SendTo(w.ctx, id, numbered(0)), relays.ErrMemberGone, "it had no relay yet")
		require.ErrorIs(w, receive(w, waiting), relays.ErrLost)
		w.agree(nodes[:2])
		assert.ErrorIs(w, nodes[0].SendTo(w.ctx, id, numbered(0)), relays.ErrMemberGone)
	})
}

func TestAReceiverThatLeavesUnderTrafficLosesNothing(t *testing.T) {
	onBoth(t, func(w *world) {
		w.tls = nil
		nodes := w.cluster(4, nil)
		w.agree(nodes)
		receiver, got, flowing := nodes[0], map[relays.MemberID]*numbers{}, newGate()
		for _, n := range nodes[1:] {
			got[n.ID()] = new(numbers)
		}
		receiver.Handle("number", func(ctx context.Context, m relays.Message) error {
			if got[m.From].len() > 3*burst {
				flowing.open()
			}
			return got[m.From].handle(ctx, m)
		})
		var senders sync.WaitGroup
		accepted := make([]int, len(nodes)-1)
		for i, n := range nodes[1:] {
			senders.Go(func() {
				for ; ; accepted[i]++ {
					if err := n.SendTo(w.ctx, receiver.ID(), numbered(accepted[i])); err != nil {
						assert.ErrorIs(w, err, relays.ErrMemberGone)
						return
					}
					if accepted[i]%burst == 0 {
						time.Sleep(time.Millisecond)
					}
				}
			})
		}
		receive(w, flowing.c)
		w.leave(receiver)
		senders.Wait()
		for i, n := range nodes[1:] {
			w.inOrder(accepted[i], got[n.ID()].list())
		}
		w.quiet(nodes...)
	})
}

func TestASendToDirectlyBeforeLeaveIsDelivered(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		nodes := w.cluster(3, func(n *node) { n.Handle("number", got.handle) })
		w.agree(nodes)
		for i := range burst {
			require.NoError(w, nodes[1].SendTo(w.ctx, nodes[2].ID(), numbered(i)))
		}
		w.leave(nodes[1])
		w.until("all are handled", func() bool { return got.len() >= burst })
		w.inOrder(burst, got.list())
		w.quiet(nodes...)
	})
}

func TestAnIdleDirectRelayAndItsConnectionGo(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.tls, w.lease = nil, shortLease
		var got numbers
		nodes := w.namedCluster(12, func(n *node) { n.Handle("number", got.handle) })
		time.Sleep(9 * shortLease) // The connections of the joins end.
		// The skip graph is random, and now and then one member is a neighbour of all others.
		from := slices.MinFunc(nodes, func(a, b *node) int { return len(a.Status().Peers) - len(b.Status().Peers) })
		idle := from.Status()
		i := slices.IndexFunc(nodes, func(n *node) bool { return n != from && !slices.Contains(idle.Peers, n.Addr()) })
		require.GreaterOrEqual(w, i, 0, "an idle member is connected to only some")
		to := nodes[i]
		connected := func() bool {
			return slices.Contains(from.Status().Peers, to.Addr()) || slices.Contains(to.Status().Peers, from.Addr())
		}
		for round := range 2 {
			_, err := from.AskMember(w.ctx, to.ID(), numbered(round))
			require.NoError(w, err)
			require.True(w, connected())
			used := time.Now()
			w.until("the connection has gone", func() bool { return !connected() })
			assert.Less(w, time.Since(used), 9*shortLease, "the relay is kept for up to two leases, and an idle connection for six")
			assert.Equal(w, idle, from.Status())
		}
		w.inOrder(2, got.list())
		w.quiet(nodes...)
	})
}
