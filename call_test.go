package relays_test

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

// way is one of the ways to call a handler, whose node is callee.
type way struct {
	*world
	caller, callee *node
	call           func(context.Context, relays.Message) (relays.Message, error)
	send           func(context.Context, relays.Message) error
	handler        atomic.Pointer[relays.Handler]
}

func (y *way) handle(h relays.Handler) { y.handler.Store(&h) }

// onEachWay runs a test for a key, a member and a sink, each on another node and on the caller's own.
func onEachWay(t *testing.T, test func(*way), edits ...func(*relays.Config)) {
	for _, to := range []string{"key", "member", "sink"} {
		for callee, where := range []string{"own", "remote"} {
			t.Run(where+" "+to, func(t *testing.T) {
				onBoth(t, func(w *world) {
					nodes := w.namedCluster(2, func(*node) {}, edits...)
					y := &way{world: w, caller: nodes[0], callee: nodes[callee]}
					y.connect(to)
					test(y)
				})
			})
		}
	}
}

func (y *way) connect(to string) {
	handler := func(ctx context.Context, m relays.Message) error { return (*y.handler.Load())(ctx, m) }
	y.callee.Handle("", handler)
	k, id := y.keysOf(y.callee, 1)[0], y.callee.ID()
	switch to {
	case "key":
		y.call = func(ctx context.Context, m relays.Message) (relays.Message, error) { return y.caller.Ask(ctx, k, m) }
		y.send = func(ctx context.Context, m relays.Message) error { return y.caller.Route(ctx, k, m) }
	case "member":
		y.call = func(ctx context.Context, m relays.Message) (relays.Message, error) {
			return y.caller.AskMember(ctx, id, m)
		}
		y.send = func(ctx context.Context, m relays.Message) error { return y.caller.SendTo(ctx, id, m) }
	default:
		sink := y.callee.NewSink(handler)
		ref := sink.Ref()
		if y.caller != y.callee {
			ref = y.grant(sink, y.caller)
		}
		y.call, y.send = ref.Call, ref.Send
	}
}

// start makes a call on a goroutine.
func (y *way) start(ctx context.Context) <-chan error {
	result := make(chan error, 1)
	go func() {
		_, err := y.call(ctx, relays.Message{})
		result <- err
	}()
	return result
}

// contexts has each handler hand over its context, and wait for that or for the gate.
func (y *way) contexts(until gate) <-chan context.Context {
	contexts := make(chan context.Context, 1)
	y.handle(func(ctx context.Context, _ relays.Message) error {
		contexts <- ctx
		select {
		case <-ctx.Done():
			return fmt.Errorf("no time to finish: %w", ctx.Err())
		case <-until.c:
			return nil
		}
	})
	return contexts
}

func withCallerContext(c *relays.Config) { c.CallerContext = true }

func TestAHandlerKeepsItsOwnContextByDefault(t *testing.T) {
	onEachWay(t, func(y *way) {
		done := newGate()
		defer done.open()
		contexts := y.contexts(done)
		require.ErrorIs(y, receive(y.world, y.start(y.briefly())), context.DeadlineExceeded)
		time.Sleep(time.Second)
		ctx := receive(y.world, contexts)
		_, has := ctx.Deadline()
		assert.False(y, has)
		assert.NoError(y, ctx.Err())
	})
}

func TestAHandlerHasItsCallersDeadline(t *testing.T) {
	onEachWay(t, func(y *way) {
		contexts, want := y.contexts(newGate()), time.Now().Add(time.Second)
		caller, cancel := context.WithDeadline(y.ctx, want)
		defer cancel()
		require.ErrorIs(y, receive(y.world, y.start(caller)), context.DeadlineExceeded)
		ctx := receive(y.world, contexts)
		got, _ := ctx.Deadline()
		assert.WithinRange(y, got, want, want.Add(20*time.Millisecond))
		receive(y.world, ctx.Done())
		require.ErrorIs(y, ctx.Err(), context.DeadlineExceeded)
		y.leave(y.callee)
		y.quiet(y.callee)
	}, withCallerContext)
}

func TestAHandlerIsCancelledWithItsCaller(t *testing.T) {
	onEachWay(t, func(y *way) {
		contexts := y.contexts(newGate())
		caller, cancel := context.WithCancel(context.Background())
		result := y.start(caller)
		ctx := receive(y.world, contexts)
		time.Sleep(time.Second)
		require.NoError(y, ctx.Err())
		cancel()
		require.ErrorIs(y, receive(y.world, result), context.Canceled)
		receive(y.world, ctx.Done())
		require.ErrorIs(y, ctx.Err(), context.Canceled)
		y.leave(y.callee)
		y.quiet(y.callee)
	}, withCallerContext)
}

func TestACallersContextEndsWithTheCallButASendersDoesNotCount(t *testing.T) {
	onEachWay(t, func(y *way) {
		done := newGate()
		contexts := y.contexts(done)
		require.NoError(y, y.send(y.briefly(), relays.Message{}))
		ofSend := receive(y.world, contexts)
		time.Sleep(time.Second)
		done.open()
		require.NoError(y, receive(y.world, y.start(y.ctx)))
		receive(y.world, receive(y.world, contexts).Done())
		assert.NoError(y, ofSend.Err())
	}, withCallerContext)
}

func TestAHandlerIsCancelledWhenItsCallerCrashes(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.lease = shortLease
		nodes := w.namedCluster(2, func(*node) {}, withCallerContext)
		y := &way{world: w, caller: nodes[0], callee: nodes[1]}
		y.connect("key")
		contexts := y.contexts(newGate())
		y.start(w.ctx)
		ctx := receive(w, contexts)
		w.machines.Kill(y.caller.machine)
		receive(w, ctx.Done())
		assert.ErrorIs(w, ctx.Err(), context.Canceled)
	})
}

func TestACancelledAskIsNotStarted(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		stuck := newGate()
		nodes := w.namedCluster(2, func(n *node) { n.Handle("number", stuck.before(got.handle)) })
		for _, owner := range nodes {
			k := w.keysOf(owner, 1)[0]
			require.NoError(w, nodes[0].Route(w.ctx, k, numbered(0)))
			ctx, cancel := context.WithCancel(context.Background())
			time.AfterFunc(time.Second, cancel)
			_, err := nodes[0].Ask(ctx, k, numbered(1))
			require.ErrorIs(w, err, context.Canceled)
			require.NoError(w, nodes[0].Route(w.ctx, k, numbered(2)))
		}
		time.Sleep(time.Second)
		stuck.open()
		w.leave(nodes...)
		assert.Equal(w, []int{0, 0, 2, 2}, sorted(got.list()))
		w.quiet(nodes...)
	})
}

const errSoldOut = relays.Code("sold_out")

func TestACodeReachesTheCaller(t *testing.T) {
	onEachWay(t, func(y *way) {
		fail := func(err error) error {
			y.handle(func(context.Context, relays.Message) error { return err })
			return receive(y.world, y.start(y.ctx))
		}
		err := fail(fmt.Errorf("no seat in row 7: %w", errSoldOut))
		require.ErrorIs(y, err, errSoldOut)
		require.NotErrorIs(y, err, relays.Code("sold"))
		code, _ := errors.AsType[relays.Code](err)
		assert.Equal(y, errSoldOut, code)
		assert.Equal(y, &relays.RemoteError{Text: "no seat in row 7: sold_out", Code: errSoldOut}, err)
		require.ErrorIs(y, fail(fmt.Errorf("passed on: %w", err)), errSoldOut)

		_, found := errors.AsType[relays.Code](fail(errors.New("sold_out")))
		assert.False(y, found)

		longest := relays.Code(strings.Repeat("x", relays.MaxCode))
		require.ErrorIs(y, fail(longest), longest)
		err = fail(longest + "x")
		require.NotErrorIs(y, err, longest)
		require.ErrorContains(y, err, "a code of 257 bytes was left out")

		require.ErrorContains(y, fail((*relays.LeaveError)(nil)), "<nil>", "an error whose methods panic")
	})
}

// deferred has each handler put its reply off, and hand over its message.
func (y *way) deferred() <-chan relays.Message {
	messages := make(chan relays.Message, 1)
	y.handle(func(_ context.Context, m relays.Message) error {
		m.ReplyLater()
		messages <- m
		return nil
	})
	return messages
}

func TestAReplyCanComeAfterItsHandlerHasReturned(t *testing.T) {
	onEachWay(t, func(y *way) {
		const calls = 3 * window // They hold no place in a window.
		messages := y.deferred()
		var (
			callers sync.WaitGroup
			open    []relays.Message
		)
		for i := range calls {
			callers.Go(func() {
				reply, err := y.call(y.ctx, relays.Message{Body: numbered(i).Body})
				if i%2 == 0 {
					assert.NoError(y, err)
					assert.Equal(y, numbered(i).Body, reply.Body)
				} else {
					assert.ErrorIs(y, err, errSoldOut)
				}
			})
			open = append(open, receive(y.world, messages))
		}
		for i, m := range open {
			if i%2 == 0 {
				require.NoError(y, m.Reply(relays.Message{Body: m.Body}))
			} else {
				require.NoError(y, m.Fail(errSoldOut))
			}
			require.ErrorIs(y, m.Reply(relays.Message{}), relays.ErrNoCaller)
		}
		callers.Wait()
		y.leave(y.callee, y.caller)
		y.quiet(y.callee, y.caller)
	})
}

func TestALeaverWaitsForALateReplyUntilItsCallerGivesUp(t *testing.T) {
	onEachWay(t, func(y *way) {
		messages := y.deferred()
		impatient, cancel := context.WithCancel(y.ctx)
		defer cancel()
		y.start(impatient)
		receive(y.world, messages)
		result := y.start(y.ctx)
		m := receive(y.world, messages)

		require.ErrorContains(y, y.callee.Leave(y.briefly()), "the replies that it has put off (2)")
		require.NoError(y, m.Reply(relays.Message{}))
		require.NoError(y, receive(y.world, result))
		require.ErrorContains(y, y.callee.Leave(y.briefly()), "the replies that it has put off (1)")
		cancel()
		y.leave(y.callee)
	})
}

func TestAHandlersErrorCountsAlthoughItWouldReplyLater(t *testing.T) {
	onEachWay(t, func(y *way) {
		y.handle(func(_ context.Context, m relays.Message) error {
			m.ReplyLater()
			return errSoldOut
		})
		assert.ErrorIs(y, receive(y.world, y.start(y.ctx)), errSoldOut)
	})
}

func TestTheContextOfALateReplyLastsUntilThat(t *testing.T) {
	onEachWay(t, func(y *way) {
		y.handle(func(ctx context.Context, m relays.Message) error {
			m.ReplyLater()
			time.AfterFunc(time.Second, func() {
				assert.NoError(y, m.Fail(ctx.Err()))
				assert.Error(y, ctx.Err())
			})
			return nil
		})
		assert.NoError(y, receive(y.world, y.start(y.ctx)))
	}, withCallerContext)
}

func TestOneRefToAConcurrentSinkServesManyCallsAtOnce(t *testing.T) {
	onBoth(t, func(w *world) {
		server, client, stuck := w.start(), w.start(), newGate()
		var (
			waiting atomic.Int32
			sink    *relays.Sink
		)
		sink = server.NewConcurrentSink(func(ctx context.Context, m relays.Message) (err error) {
			switch m.Action {
			case "wait":
				waiting.Add(1)
				<-stuck.c
			case "call itself":
				_, err = sink.Ref().Call(ctx, relays.Message{Action: "sleep"})
			case "sleep":
				time.Sleep(time.Minute)
			}
			return err
		})
		ref := w.grant(sink, client)
		require.NoError(w, ref.Send(w.ctx, relays.Message{Action: "wait"}))
		for range 3 * window {
			_, err := ref.Call(w.ctx, relays.Message{})
			require.NoError(w, err, "a call waits for the blocked one")
		}
		_, err := ref.Call(w.ctx, relays.Message{Action: "call itself"})
		require.NoError(w, err)

		sent := 1 + w.fillFrom(window, func(ctx context.Context, _ relays.Message) error {
			return ref.Send(ctx, relays.Message{Action: "wait"})
		})
		assert.EqualValues(w, window, waiting.Load(), "handlers at once")
		stuck.open()
		w.leave(client, server)
		assert.EqualValues(w, sent, waiting.Load())
		w.quiet(client, server)
	})
}
