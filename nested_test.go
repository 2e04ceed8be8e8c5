package relays_test

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

// namedCluster is like cluster, with shares that are the same in each run.
func (w *world) namedCluster(size int, prepare func(*node), edits ...func(*relays.Config)) []*node {
	w.Helper()
	nodes := make([]*node, size)
	for i := range nodes {
		nodes[i] = w.start(append(edits, named(fmt.Sprint("node", i)))...)
		prepare(nodes[i])
	}
	w.all(nodes, func(n *node) error { return n.Join(w.ctx, nodes[0].Addr()) })
	w.settle(nodes)
	return nodes
}

// cascade is a service in which each routed message sets off a chain of three Asks.
// Each has a key of its own, so no chain waits for another's key.
type cascade struct {
	outcomes sharedList[error] // of the first Ask of each chain
	ends     atomic.Int32      // the chains that have reached their last handler
	most     atomic.Int32      // the handlers that have run at once on one node
}

func (c *cascade) install(n *node) {
	var running atomic.Int32
	for depth := range 4 {
		n.Handle(fmt.Sprint("depth", depth), func(ctx context.Context, m relays.Message) error {
			now := running.Add(1)
			defer running.Add(-1)
			for most := c.most.Load(); now > most && !c.most.CompareAndSwap(most, now); {
				most = c.most.Load()
			}
			if depth == 3 {
				time.Sleep(time.Millisecond) // Work that takes time lets the queues fill.
				c.ends.Add(1)
				return nil
			}
			_, err := n.Ask(ctx, m.Key+"+", relays.Message{Action: fmt.Sprint("depth", depth+1)})
			if depth > 0 {
				return err
			}
			c.outcomes.add(err)
			return nil
		})
	}
}

// burst routes so many messages, from all nodes at once.
func (c *cascade) burst(w *world, nodes []*node, size int) {
	w.Helper()
	var next atomic.Int32
	w.all(nodes, func(n *node) error {
		for i := int(next.Add(1)); i <= size; i = int(next.Add(1)) {
			if err := n.Route(w.ctx, key(i), relays.Message{Action: "depth0"}); err != nil {
				return err
			}
		}
		return nil
	})
}

// failures counts the chains that have failed, by their error.
func (c *cascade) failures() (byText map[string]int, total int) {
	byText = map[string]int{}
	for _, err := range c.outcomes.list() {
		if err != nil {
			byText[err.Error()]++
			total++
		}
	}
	return byText, total
}

func TestABurstWhoseCallsGoThreeDeepFinishes(t *testing.T) {
	for _, size := range []int{500, 20_000} {
		t.Run(strconv.Itoa(size), func(t *testing.T) {
			onBoth(t, func(w *world) {
				var c cascade
				nodes := w.namedCluster(4, c.install)
				began := time.Now()
				c.burst(w, nodes, size)
				w.until("all chains have ended", func() bool { return c.outcomes.len() == size })
				w.Logf("%v of virtual time, with at most %d handlers on a node", time.Since(began), c.most.Load())
				failures, _ := c.failures()
				assert.Empty(w, failures)
				assert.EqualValues(w, size, c.ends.Load())
				assert.LessOrEqual(w, int(c.most.Load()), 4*64*len(nodes), "only the calls of running handlers get extra workers")
				w.leave(nodes...)
				w.quiet(nodes...)
			})
		})
	}
}

func TestAHandlersAskDoesNotOvertakeItsRouteInABurst(t *testing.T) {
	onBoth(t, func(w *world) {
		const size, puts = 2000, 32
		var (
			routed                   sync.Map
			finished, pairs, refused atomic.Int32
		)
		nodes := w.namedCluster(4, func(n *node) {
			n.Handle("put", func(_ context.Context, m relays.Message) error {
				time.Sleep(10 * time.Microsecond) // Work that takes time lets the key's window fill.
				routed.Store(string(m.Body), true)
				return nil
			})
			n.Handle("get", func(_ context.Context, m relays.Message) error {
				if _, found := routed.Load(string(m.Body)); !found {
					return errors.New("the Ask has overtaken the Route")
				}
				return nil
			})
			n.Handle("depth0", func(ctx context.Context, m relays.Message) error {
				defer finished.Add(1)
				time.Sleep(time.Millisecond)
				var last []byte
				for i := range puts {
					body := fmt.Append(nil, m.Key, "/", i)
					if err := n.Route(ctx, "hot", relays.Message{Action: "put", Body: body}); errors.Is(err, relays.ErrFull) {
						refused.Add(1)
						break
					} else if err != nil {
						return err
					}
					last = body
				}
				if last == nil {
					return nil
				}
				pairs.Add(1)
				_, err := n.Ask(ctx, "hot", relays.Message{Action: "get", Body: last})
				return err
			})
		})
		new(cascade).burst(w, nodes, size)
		w.until("all are handled", func() bool { return finished.Load() == size })
		w.leave(nodes...)
		w.quiet(nodes...)
		w.Logf("%d pairs were sent, and %d found the way full", pairs.Load(), refused.Load())
		assert.Greater(w, int(pairs.Load()), size/20)
		assert.Positive(w, refused.Load(), "the burst has filled no queue")
	})
}

func TestAFixedNumberOfWorkersIsKeptAndHangsNothing(t *testing.T) {
	for _, workers := range []int{1, 4} {
		t.Run(strconv.Itoa(workers), func(t *testing.T) {
			onBoth(t, func(w *world) {
				const size = 200
				var c cascade
				nodes := w.namedCluster(4, c.install, func(c *relays.Config) { c.Workers = workers })
				began := time.Now()
				c.burst(w, nodes, size)
				w.until("all chains have ended", func() bool { return c.outcomes.len() == size })
				failures, failed := c.failures()
				w.Logf("%d of %d chains failed, in %v of virtual time", failed, size, time.Since(began))
				for text := range failures {
					assert.Contains(w, text, relays.ErrDeadlock.Error())
				}
				assert.GreaterOrEqual(w, int(c.ends.Load()), size-failed, "a chain that got no error has reached its end")
				w.leave(nodes...)
				assert.EqualValues(w, workers, c.most.Load())
			})
		})
	}
}

func TestAllMembersLeaveDuringABurstOfNestedCalls(t *testing.T) {
	for _, size := range []int{500, 5000} {
		t.Run(strconv.Itoa(size), func(t *testing.T) {
			onBoth(t, func(w *world) {
				var c cascade
				nodes := w.namedCluster(4, c.install)
				c.burst(w, nodes, size)
				ended, began := c.outcomes.len(), time.Now()
				require.Less(w, ended, size, "the burst is over")
				w.leave(nodes...)
				failures, failed := c.failures()
				w.Logf("%d chains had ended before; leaving took %v; failures: %v", ended, time.Since(began), failures)
				assert.Equal(w, size, c.outcomes.len(), "each accepted message is handled once")
				assert.GreaterOrEqual(w, int(c.ends.Load()), size-failed, "a chain that got no error has reached its end")
				for text := range failures {
					assert.Regexp(w, relays.ErrAlone.Error()+"|"+relays.ErrFull.Error(), text)
				}
			})
		})
	}
}

func TestNoNestedCallFailsWhenHalfTheMembersLeaveDuringABurst(t *testing.T) {
	onBoth(t, func(w *world) {
		const size = 2000
		var c cascade
		nodes := w.namedCluster(4, c.install)
		c.burst(w, nodes, size)
		require.Less(w, c.outcomes.len(), size, "the burst is over")
		w.leave(nodes[:2]...)
		w.until("all chains have ended", func() bool { return c.outcomes.len() == size })
		failures, _ := c.failures()
		assert.Empty(w, failures)
	})
}

// cycle is handlers that each make a call once all of them run.
type cycle struct {
	size     int
	running  atomic.Int32
	closed   gate
	outcomes sharedList[error]
}

func newCycle(size int) *cycle { return &cycle{size: size, closed: newGate()} }

// member returns a handler that makes the call for the action "begin", and ignores all else.
func (c *cycle) member(call func(context.Context, relays.Message) (relays.Message, error)) relays.Handler {
	return func(ctx context.Context, m relays.Message) error {
		if m.Action != "begin" {
			return nil
		}
		c.running.Add(1)
		return c.closed.before(func(ctx context.Context, m relays.Message) error {
			_, err := call(ctx, relays.Message{Action: "number", Body: m.Body})
			c.outcomes.add(err)
			return nil
		})(ctx, m)
	}
}

// breaks closes the cycle, and checks that some calls fail and the others then succeed.
func (c *cycle) breaks(w *world) {
	w.Helper()
	w.until("all handlers run", func() bool { return int(c.running.Load()) == c.size })
	began, failed := time.Now(), 0
	c.closed.open()
	w.until("all calls have ended", func() bool { return c.outcomes.len() == c.size })
	for _, err := range c.outcomes.list() {
		if err != nil {
			require.ErrorIs(w, err, relays.ErrDeadlock)
			failed++
		}
	}
	w.Logf("%d of %d calls failed, after %v", failed, c.size, time.Since(began))
	assert.Positive(w, failed)
	assert.Less(w, time.Since(began), 5*time.Second)
}

func TestACycleOfAsksEndsWithErrDeadlock(t *testing.T) {
	for name, shape := range map[string]struct{ nodes, keys int }{
		"own key": {1, 1}, "two keys on one node": {1, 2}, "two keys on two nodes": {2, 2}, "a ring of many": {4, 37},
	} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(w *world) {
				c := newCycle(shape.keys)
				nodes := w.namedCluster(shape.nodes, func(n *node) {
					n.Handle("number", ignore)
					n.Handle("begin", c.member(func(ctx context.Context, m relays.Message) (relays.Message, error) {
						return n.Ask(ctx, string(m.Body), m)
					}))
				})
				keys := make([]string, shape.keys)
				for i := range keys {
					keys[i] = w.keysOf(nodes[i%len(nodes)], i+1)[i]
				}
				for i, k := range keys {
					require.NoError(w, nodes[0].Route(w.ctx, k, relays.Message{Action: "begin", Body: []byte(keys[(i+1)%len(keys)])}))
				}
				c.breaks(w)
				w.leave(nodes...)
			})
		})
	}
}

func TestACycleOfCallsEndsWithErrDeadlock(t *testing.T) {
	for name, shape := range map[string]struct {
		sinks int
		full  bool
	}{"own sink": {1, false}, "two sinks": {2, false}, "two full sinks": {2, true}, "a ring of five": {5, false}} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(w *world) {
				c := newCycle(shape.sinks)
				nodes, sinks, next := make([]*node, c.size), make([]*relays.Sink, c.size), make([]relays.Ref, c.size)
				for i := range nodes {
					nodes[i] = w.start()
					sinks[i] = nodes[i].NewSink(c.member(func(ctx context.Context, m relays.Message) (relays.Message, error) {
						return next[i].Call(ctx, m)
					}))
				}
				for i, n := range nodes {
					next[i] = w.grant(sinks[(i+1)%c.size], n)
				}
				for _, sink := range sinks {
					require.NoError(w, sink.Ref().Send(w.ctx, relays.Message{Action: "begin"}))
					if shape.full {
						w.fill(w.grant(sink, w.start()))
					}
				}
				c.breaks(w)
				w.works(next...)
				w.leave(nodes...)
			})
		})
	}
}

func TestACycleThroughASinkAndAKeyEndsWithErrDeadlock(t *testing.T) {
	onBoth(t, func(w *world) {
		c := newCycle(2)
		nodes := w.namedCluster(2, func(n *node) { n.Handle("number", ignore) })
		k := w.keysOf(nodes[0], 1)[0]
		sink := nodes[1].NewSink(c.member(func(ctx context.Context, m relays.Message) (relays.Message, error) {
			return nodes[1].Ask(ctx, k, m)
		}))
		nodes[0].Handle("begin", c.member(w.grant(sink, nodes[0]).Call))
		require.NoError(w, nodes[0].Route(w.ctx, k, relays.Message{Action: "begin"}))
		require.NoError(w, sink.Ref().Send(w.ctx, relays.Message{Action: "begin"}))
		c.breaks(w)
		w.leave(nodes...)
	})
}

func TestHandlersThatAllAskEachOtherAtOnceComeFree(t *testing.T) {
	onBoth(t, func(w *world) {
		const size = 24
		c := newCycle(size)
		nodes := w.namedCluster(3, func(n *node) {
			n.Handle("number", ignore)
			n.Handle("begin", c.member(func(ctx context.Context, m relays.Message) (relays.Message, error) {
				var asks sync.WaitGroup
				errs := make([]error, size)
				for i := range size {
					if key := strconv.Itoa(i); key != string(m.Body) {
						asks.Go(func() { _, errs[i] = n.Ask(ctx, key, m) })
					}
				}
				asks.Wait()
				return relays.Message{}, errors.Join(errs...)
			}))
		})
		for i := range size {
			key := strconv.Itoa(i)
			require.NoError(w, nodes[0].Route(w.ctx, key, relays.Message{Action: "begin", Body: []byte(key)}))
		}
		c.breaks(w)
		w.leave(nodes...)
	})
}

func TestAHandlersCallIsHandledAlthoughItWasGivenUp(t *testing.T) {
	onBoth(t, func(w *world) {
		var handled sharedList[string]
		from, to, slow, gaveUp := w.start(), w.start(), newGate(), make(chan error, 1)
		ref := w.grant(to.NewSink(slow.before(func(_ context.Context, m relays.Message) error {
			handled.add(m.Action)
			return nil
		})), from)
		require.NoError(w, ref.Send(w.ctx, relays.Message{Action: "first"}))
		caller := from.NewSink(func(ctx context.Context, _ relays.Message) error {
			ctx, cancel := context.WithTimeout(ctx, time.Second)
			defer cancel()
			_, err := ref.Call(ctx, relays.Message{Action: "given up"})
			gaveUp <- err
			return nil
		})
		require.NoError(w, caller.Ref().Send(w.ctx, relays.Message{}))
		require.ErrorIs(w, receive(w, gaveUp), context.DeadlineExceeded)
		time.Sleep(time.Second)
		slow.open()
		w.leave(from, to)
		assert.Equal(w, []string{"first", "given up"}, handled.list())
	})
}

func TestADetachedCallToItsOwnKeyFailsOnlyIfItsHandlerNeverReturns(t *testing.T) {
	inProcess(t, func(w *world) {
		outcomes := make(chan error, 1)
		nodes := w.namedCluster(1, func(n *node) {
			n.Handle("number", ignore)
			ask := func(ctx context.Context, m relays.Message) error {
				_, err := n.Ask(context.WithoutCancel(ctx), m.Key, relays.Message{Action: "number"})
				outcomes <- err
				return nil
			}
			n.Handle("awaited", ask)
			n.Handle("in the background", func(ctx context.Context, m relays.Message) error {
				go func() { _ = ask(ctx, m) }()
				time.Sleep(5 * time.Second)
				return nil
			})
		})
		require.NoError(w, nodes[0].Route(w.ctx, "k", relays.Message{Action: "in the background"}))
		require.NoError(w, receive(w, outcomes))
		require.NoError(w, nodes[0].Route(w.ctx, "k", relays.Message{Action: "awaited"}))
		require.ErrorIs(w, receive(w, outcomes), relays.ErrDeadlock)
		w.until("the request is reported", func() bool { return nodes[0].Status().Totals.Dropped == 1 })
	})
}

func TestASlowCalleeWithManyWaitersIsNoDeadlock(t *testing.T) {
	onBoth(t, func(w *world) {
		const size = 200
		var outcomes sharedList[error]
		// The waiters form a tree: many keys ask a few, those ask one, and that calls a slow sink.
		nodes := w.namedCluster(4, func(n *node) {
			slow := n.NewSink(func(context.Context, relays.Message) error {
				time.Sleep(300 * time.Millisecond)
				return nil
			})
			n.Handle("depth0", func(ctx context.Context, m relays.Message) error {
				_, err := n.Ask(ctx, "branch/"+m.Key[len(m.Key)-1:], relays.Message{Action: "branch"})
				outcomes.add(err)
				return nil
			})
			n.Handle("branch", func(ctx context.Context, _ relays.Message) error {
				_, err := n.Ask(ctx, "root", relays.Message{Action: "root"})
				return err
			})
			n.Handle("root", func(ctx context.Context, _ relays.Message) error {
				_, err := slow.Ref().Call(ctx, relays.Message{})
				return err
			})
		})
		new(cascade).burst(w, nodes, size)
		w.until("all calls have ended", func() bool { return outcomes.len() == size })
		require.NoError(w, errors.Join(outcomes.list()...))
		w.leave(nodes...)
	})
}

func TestAWorkerThatAwaitsASlowCalleeIsNoDeadlockForTheOthers(t *testing.T) {
	onBoth(t, func(w *world) {
		var outcomes sharedList[error]
		n := w.namedCluster(1, func(n *node) { n.Handle("number", ignore) }, func(c *relays.Config) { c.Workers = 2 })[0]
		slow := w.grant(w.start().NewSink(func(context.Context, relays.Message) error {
			time.Sleep(time.Second)
			return nil
		}), n)
		n.Handle("ask", func(ctx context.Context, _ relays.Message) error {
			time.Sleep(time.Millisecond)
			_, err := n.Ask(ctx, key(2), numbered(0))
			outcomes.add(err)
			return nil
		})
		// This handler takes the second worker, and gives it back after a second.
		n.Handle("call", func(ctx context.Context, _ relays.Message) error {
			time.Sleep(10 * time.Millisecond)
			_, err := slow.Call(ctx, numbered(0))
			outcomes.add(err)
			return nil
		})
		require.NoError(w, n.Route(w.ctx, key(0), relays.Message{Action: "ask"}))
		require.NoError(w, n.Route(w.ctx, key(1), relays.Message{Action: "call"}))
		w.until("both calls have ended", func() bool { return outcomes.len() == 2 })
		assert.NoError(w, errors.Join(outcomes.list()...))
	})
}

func TestNestedAsksBehindABlockedKeyEndInErrFull(t *testing.T) {
	onBoth(t, func(w *world) {
		const size, ceiling = 1 << 20, 64 * 4 << 20
		stuck := newGate()
		nodes := w.namedCluster(2, func(n *node) { n.Handle("number", stuck.before(ignore)) })
		owner, asker := nodes[0], nodes[1]
		k, m := w.keysOf(owner, 1)[0], relays.Message{Action: "number", Body: make([]byte, size)}
		var taken atomic.Int32
		last := make(chan error, 1)
		// Each Ask is given up, and stays in the owner's queue.
		flood := asker.NewSink(func(ctx context.Context, _ relays.Message) error {
			for {
				brief, cancel := context.WithTimeout(ctx, 40*time.Millisecond)
				_, err := asker.Ask(brief, k, m)
				if cancel(); !errors.Is(err, context.DeadlineExceeded) || taken.Add(1) > 2*ceiling/size {
					last <- err
					return nil
				}
			}
		})
		before := liveHeap()
		require.NoError(w, flood.Ref().Send(w.ctx, relays.Message{}))
		require.ErrorIs(w, receive(w, last), relays.ErrFull)
		grown := liveHeap() - before
		w.Logf("%d Asks of 1 MiB were taken, and hold %.0f MiB", taken.Load(), grown/(1<<20))
		assert.Less(w, grown, 1.25*ceiling)

		stuck.open()
		_, err := asker.Ask(w.ctx, k, numbered(0))
		require.NoError(w, err)
		w.leave(nodes...)
	})
}
