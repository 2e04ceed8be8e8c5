package relays_test

import (
	"bytes"
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

func TestMessagesOnARefArriveOnceAndInOrder(t *testing.T) {
	onBoth(t, func(w *world) {
		owner, forwarder, holder := w.start(), w.start(), w.start()
		var got numbers
		ref := w.pass(w.grant(owner.NewSink(got.handle), forwarder), forwarder, holder)
		const n = 5000
		var buffer []byte // used again, as Send allows
		for i := range n {
			buffer = append(buffer[:0], numbered(i).Body...)
			require.NoError(w, ref.Send(w.ctx, relays.Message{Body: buffer}))
		}
		w.leave(holder, forwarder, owner)
		w.inOrder(n, got.list())
		w.quiet(owner, forwarder, holder)
	})
}

func TestASendDirectlyBeforeReleaseOrLeaveIsDelivered(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		owner := w.start()
		sink := owner.NewSink(got.handle)
		for i := 0; i < 10; i += 2 {
			holder := w.start()
			ref := w.grant(sink, holder)
			require.NoError(w, ref.Send(w.ctx, numbered(i)))
			ref.Release()
			ref.Release()
			receive(w, ref.Done())
			require.ErrorIs(w, ref.Send(w.ctx, numbered(-1)), relays.ErrReleased)
			w.until("it is handled", func() bool { return got.len() == i+1 })

			require.NoError(w, w.grant(sink, holder).Send(w.ctx, numbered(i+1)))
			w.leave(holder)
		}
		w.leave(owner)
		w.inOrder(10, got.list())
	})
}

func TestASenderBlocksOnAFullWindowAndGoesOnLater(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		owner, holder, g := w.start(), w.start(), newGate()
		ref := w.grant(owner.NewSink(g.before(got.handle)), holder)
		n := w.fill(ref)
		assert.LessOrEqual(w, n, 2*window, "one window at each end")

		inHandler := make(chan error, 1)
		trigger := holder.NewSink(func(ctx context.Context, _ relays.Message) error {
			for {
				if err := ref.Send(ctx, numbered(n)); err != nil {
					inHandler <- err
					return err
				}
				n++
			}
		})
		require.NoError(w, trigger.Ref().Send(w.ctx, relays.Message{}))
		require.ErrorIs(w, receive(w, inHandler), relays.ErrFull)

		g.open()
		require.NoError(w, ref.Send(w.ctx, numbered(n)))
		w.leave(holder, owner)
		w.inOrder(n+1, got.list())
	})
}

func TestCallReturnsTheReplyOrTheError(t *testing.T) {
	onBoth(t, func(w *world) {
		owner, holder := w.start(), w.start()
		second := make(chan error, 2)
		sink := owner.NewSink(func(_ context.Context, m relays.Message) error {
			switch m.Action {
			case "echo":
				err := m.Reply(relays.Message{Action: "echoed", Body: m.Body})
				second <- m.Reply(relays.Message{})
				return err
			case "fail":
				return errors.New("no such user")
			case "panic":
				panic("boom")
			}
			return nil
		})
		for _, ref := range []relays.Ref{w.grant(sink, holder), sink.Ref()} {
			big := bytes.Repeat([]byte("ab"), relays.MaxBody/2)
			reply, err := ref.Call(w.ctx, relays.Message{Action: "echo", Body: big})
			require.NoError(w, err)
			assert.Equal(w, "echoed", reply.Action)
			assert.True(w, bytes.Equal(big, reply.Body))
			assert.ErrorIs(w, receive(w, second), relays.ErrNoCaller)

			reply, err = ref.Call(w.ctx, relays.Message{Action: "say nothing"})
			require.NoError(w, err)
			assert.Zero(w, reply)

			for action, text := range map[string]string{"fail": "no such user", "panic": "panic: boom"} {
				var remote *relays.RemoteError
				_, err = ref.Call(w.ctx, relays.Message{Action: action})
				require.ErrorAs(w, err, &remote)
				assert.Equal(w, text, remote.Text)
			}
		}
		assert.Zero(w, holder.Status().Calls)
		w.leave(owner, holder)
		assert.Len(w, eventsOf[relays.HandlerFailed](owner), 2, "the panics, but no error that its caller got")
	})
}

func TestACallThatEndsFreesItsSinkAndOneThatWaitsKeepsALeaver(t *testing.T) {
	onBoth(t, func(w *world) {
		owner, holder, g := w.start(), w.start(), newGate()
		ref := w.grant(owner.NewSink(g.before(func(_ context.Context, m relays.Message) error {
			_ = m.Reply(relays.Message{Body: m.Body}) // the first caller has gone
			return nil
		})), holder)
		_, err := ref.Call(w.briefly(), numbered(1))
		require.ErrorIs(w, err, context.DeadlineExceeded)
		assert.Zero(w, holder.Status().Calls)

		replies := make(chan relays.Message, 1)
		go func() {
			reply, err := ref.Call(w.ctx, numbered(2))
			assert.NoError(w, err)
			replies <- reply
		}()
		w.until("the call is made", func() bool { return holder.Status().Calls == 1 })
		w.until("Leave names the call", func() bool {
			return strings.Contains(holder.Leave(w.briefly()).Error(), "replies to its calls")
		})
		g.open()
		assert.Equal(w, "2", string(receive(w, replies).Body))
		w.leave(holder, owner)
	})
}

func TestAHandlerThatBlocksOrPanicsStallsNothingElse(t *testing.T) {
	onBoth(t, func(w *world) {
		never := newGate()
		nodes := w.cluster(3, func(n *node) {
			n.Handle("block", never.before(ignore))
			n.Handle("panic", func(context.Context, relays.Message) error { panic("routed") })
			n.Handle("ping", ignore)
		})
		owner, holder := nodes[0], nodes[1]
		w.fill(w.grant(owner.NewSink(never.before(ignore)), holder))
		ownKeys := w.keysOf(owner, 2)
		require.NoError(w, holder.Route(w.ctx, ownKeys[0], relays.Message{Action: "block"}))
		require.NoError(w, holder.Route(w.ctx, ownKeys[1], relays.Message{Action: "panic"}))
		_, err := holder.Ask(w.ctx, ownKeys[1], relays.Message{Action: "ping"})
		require.NoError(w, err)

		var got numbers
		ref := w.grant(owner.NewSink(func(ctx context.Context, m relays.Message) error {
			if m.Action == "panic" {
				panic("sent")
			}
			return got.handle(ctx, m)
		}), holder)
		require.NoError(w, ref.Send(w.ctx, relays.Message{Action: "panic"}))
		_, err = ref.Call(w.ctx, numbered(0))
		require.NoError(w, err)
		w.inOrder(1, got.list())

		w.until("both panics are events", func() bool { return len(eventsOf[relays.HandlerFailed](owner)) == 2 })
		var panicked *relays.PanicError
		require.ErrorAs(w, eventsOf[relays.HandlerFailed](owner)[0].Err, &panicked)
		assert.Contains(w, string(panicked.Stack), "send_test.go")
		w.leave(nodes[2])
		w.settle(nodes[:2])
	})
}

func TestWhatExceedsALimitIsRefusedAtOnce(t *testing.T) {
	inProcess(t, func(w *world) {
		n := w.start()
		require.NoError(w, n.Join(w.ctx))
		n.Handle(strings.Repeat("a", relays.MaxAction), ignore)
		ref := n.NewSink(ignore).Ref()
		refs := make([]relays.Ref, relays.MaxRefs+1)
		for i := range refs {
			refs[i] = ref
		}
		for _, m := range []relays.Message{
			{Body: make([]byte, relays.MaxBody+1)}, {Action: strings.Repeat("a", relays.MaxAction+1)}, {Refs: refs},
		} {
			assert.ErrorIs(w, ref.Send(w.ctx, m), relays.ErrLimit)
			assert.ErrorIs(w, n.Route(w.ctx, "k", m), relays.ErrLimit)
			assert.ErrorIs(w, n.Broadcast(w.ctx, m), relays.ErrLimit)
		}
		assert.ErrorIs(w, n.Route(w.ctx, strings.Repeat("k", relays.MaxKey+1), relays.Message{}), relays.ErrLimit)
		_, err := n.Ask(w.ctx, strings.Repeat("k", relays.MaxKey), relays.Message{
			Action: strings.Repeat("a", relays.MaxAction), Body: make([]byte, relays.MaxBody), Refs: refs[1:],
		})
		require.NoError(w, err)

		a, b := w.start(), n
		for range relays.MaxChain {
			ref, a, b = w.pass(ref, b, a), b, a
		}
		_, err = ref.Call(w.ctx, relays.Message{})
		require.NoError(w, err)
		assert.ErrorIs(w, b.NewSink(ignore).Ref().Send(w.ctx, relays.Message{Refs: []relays.Ref{ref}}), relays.ErrLimit)
	})
}

func TestAServiceCanUseTheOverlaysActionNames(t *testing.T) {
	onBoth(t, func(w *world) {
		owner, holder := w.start(), w.start()
		ref := w.grant(owner.NewSink(func(_ context.Context, m relays.Message) error {
			return m.Reply(relays.Message{Action: m.Action})
		}), holder)
		for _, action := range []string{"", "link", "overlay.route", "\x00", "\x06", "größe"} {
			reply, err := ref.Call(w.ctx, relays.Message{Action: action, Refs: []relays.Ref{holder.NewSink(ignore).Ref()}})
			require.NoError(w, err)
			assert.Equal(w, action, reply.Action)
		}
		assert.Zero(w, owner.Status().Links)
	})
}
