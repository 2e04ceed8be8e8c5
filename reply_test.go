package relays_test

import (
	"context"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

// replyWith returns a handler that grants a sink to its caller.
func replyWith(sink *relays.Sink) relays.Handler {
	return func(_ context.Context, m relays.Message) error {
		return m.Reply(relays.Message{Body: m.Body, Refs: []relays.Ref{sink.Ref()}})
	}
}

// lasts checks that the Refs work now, and when all that their arrival has caused is over.
func (w *world) lasts(refs ...relays.Ref) {
	w.Helper()
	w.works(refs...)
	time.Sleep(time.Second)
	w.works(refs...)
}

func TestARefInTheReplyToAnAskWorksForEveryPair(t *testing.T) {
	onBoth(t, func(w *world) {
		var got numbers
		nodes := w.cluster(12, func(n *node) { n.Handle("grant", replyWith(n.NewSink(got.handle))) })
		var refs []relays.Ref
		for _, owner := range nodes {
			k := w.keysOf(owner, 1)[0]
			for _, asker := range nodes {
				if asker == owner {
					continue
				}
				// Only a reply with a body counts against a window, which keeps its way back longer.
				reply, err := asker.Ask(w.ctx, k, relays.Message{Action: "grant", Body: make([]byte, len(refs)%2)})
				require.NoError(w, err)
				require.NoError(w, reply.Refs[0].Send(w.ctx, numbered(len(refs))))
				refs = append(refs, reply.Refs[0])
			}
		}
		time.Sleep(time.Second)
		w.inOrder(132, sorted(got.list()))
		w.works(refs...)
		w.quiet(nodes...)
	})
}

func TestARefInTheReplyToACallThroughForwardersWorks(t *testing.T) {
	onBoth(t, func(w *world) {
		owner := w.start()
		_, ways := w.chain(owner.NewSink(replyWith(owner.NewSink(ignore))), 4)
		// The farthest holder goes first. None but the nearest has a stream to the owner.
		for i := len(ways) - 1; i >= 0; i-- {
			reply, err := ways[i].Call(w.ctx, relays.Message{})
			require.NoError(w, err)
			w.lasts(reply.Refs...)
		}
	})
}

func TestARefOutlivesTheSinkAtWhichItArrived(t *testing.T) {
	for name, end := range map[string]func(*relays.Sink){"revoked": (*relays.Sink).Revoke, "closed": (*relays.Sink).Close} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(w *world) {
				var inbox atomic.Pointer[relays.Sink]
				got := make(chan relays.Ref, 1)
				inbox.Store(w.start().NewSink(func(_ context.Context, m relays.Message) error {
					end(inbox.Load())
					got <- m.Refs[0]
					return nil
				}))
				nodes, ways := w.chain(inbox.Load(), 3)
				granted := nodes[2].NewSink(ignore).Ref()
				require.NoError(w, ways[2].Send(w.ctx, relays.Message{Refs: []relays.Ref{granted}}))
				w.lasts(receive(w, got))
				for _, way := range ways {
					receive(w, way.Done())
				}
			})
		})
	}
}

func TestLargeRepliesToAPausedCallerAreBoundedAndAllArrive(t *testing.T) {
	const calls, size, windowBytes, queuedBytes = 60, 1 << 20, 4 << 20, 28 << 20
	for _, kind := range []string{"Ask", "Call"} {
		t.Run(kind, func(t *testing.T) {
			overGRPC(t, func(w *world) {
				var begun, replied, arrived atomic.Int32
				body, answer := make([]byte, size), newGate()
				handler := func(ctx context.Context, m relays.Message) error {
					begun.Add(1)
					return answer.before(func(context.Context, relays.Message) error {
						defer replied.Add(1)
						return m.Reply(relays.Message{Body: body})
					})(ctx, m)
				}
				nodes := w.cluster(2, func(n *node) { n.Handle("get", handler) })
				owner, caller := nodes[0], nodes[1]
				var callers sync.WaitGroup
				for _, k := range w.keysOf(owner, calls) {
					call := func(ctx context.Context, m relays.Message) (relays.Message, error) { return caller.Ask(ctx, k, m) }
					if kind == "Call" {
						call = w.grant(owner.NewSink(handler), caller).Call
					}
					callers.Go(func() {
						if reply, err := call(w.ctx, relays.Message{Action: "get"}); assert.NoError(w, err) {
							arrived.Add(int32(len(reply.Body) / size))
						}
					})
				}
				w.until("all handlers run", func() bool { return begun.Load() == calls })

				w.machines.Pause(caller.machine)
				before := liveHeap()
				answer.open()
				time.Sleep(5 * time.Second)
				grown := liveHeap() - before
				w.Logf("%d of %d replies are under way or queued, and take %.1f MiB", replied.Load(), calls, grown/(1<<20))
				assert.EqualValues(w, (windowBytes+queuedBytes)/size, replied.Load())
				assert.Less(w, grown, 6.0*windowBytes+queuedBytes, "the layer, the session and gRPC each have a copy")

				w.machines.Resume(caller.machine)
				callers.Wait()
				assert.EqualValues(w, calls, arrived.Load())
				w.leave(nodes...)
				w.quiet(nodes...)
			})
		})
	}
}

func TestRepliesToACrashedCallerHoldUpNoOther(t *testing.T) {
	overGRPC(t, func(w *world) {
		const calls = 16
		w.lease = shortLease
		owner, crashed, other := w.start(), w.start(), w.start()
		body, answer := make([]byte, 1<<20), newGate()
		sink := owner.NewSink(answer.before(func(_ context.Context, m relays.Message) error { return m.Reply(relays.Message{Body: body}) }))
		doomed, healthy := w.grant(sink, crashed), w.grant(sink, other)
		for range calls {
			go func() { _, _ = doomed.Call(w.ctx, relays.Message{}) }()
		}
		w.until("the calls have arrived", func() bool { return owner.Status().Held == calls })
		w.machines.Vanish(crashed.machine)
		answer.open()

		began := time.Now()
		_, err := healthy.Call(w.ctx, relays.Message{})
		require.NoError(w, err)
		assert.Less(w, time.Since(began), 100*time.Millisecond)
		w.leave(owner, other)
	})
}
