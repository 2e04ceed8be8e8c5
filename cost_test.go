package relays_test

import (
	"context"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

// liveHeap collects twice, since a sync.Pool survives one collection.
func liveHeap() float64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc)
}

// pinnedByEach drops the bodies, and returns the bytes that this frees for each. The heap is that of all tests,
// and what an earlier one has left can go at any collection. So it drops them in parts, and takes the median.
func pinnedByEach(bodies [][]byte) float64 {
	const parts = 5
	freed := make([]float64, 0, parts)
	before := liveHeap()
	for part := range slices.Chunk(bodies, len(bodies)/parts) {
		clear(part)
		after := liveHeap()
		freed, before = append(freed, (before-after)/float64(len(part))), after
	}
	runtime.KeepAlive(bodies)
	slices.Sort(freed)
	return freed[parts/2]
}

func allocations() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}

// waitsIdly checks that a call blocks until its deadline, and costs little meanwhile.
// One that spins stops the bubble's clock, so the test never ends.
func (w *world) waitsIdly(what string, call func(context.Context) error) {
	w.Helper()
	ctx, cancel := context.WithTimeout(w.ctx, 2*time.Second)
	defer cancel()
	before := allocations()
	require.ErrorIs(w, call(ctx), context.DeadlineExceeded, what)
	made := allocations() - before
	w.Logf("a waiting %s: %d allocations in 2 s", what, made)
	assert.Less(w, made, uint64(1000), what)
}

func TestAWaitingCallUsesNoCPU(t *testing.T) {
	for name, size := range map[string]int{"local": 1, "remote": 2} {
		t.Run(name, func(t *testing.T) {
			onBoth(t, func(w *world) {
				stuck := newGate()
				nodes := w.cluster(size, func(n *node) { n.Handle("number", stuck.before(ignore)) })
				owner, sender := nodes[0], nodes[size-1]
				k, ref := w.keysOf(owner, 1)[0], w.grant(owner.NewSink(stuck.before(ignore)), sender)
				route := func(ctx context.Context, m relays.Message) error { return sender.Route(ctx, k, m) }
				w.fillFrom(window, route)
				w.fillFrom(window, ref.Send)
				time.Sleep(5 * time.Second)

				w.waitsIdly("Ask", func(ctx context.Context) error {
					_, err := sender.Ask(ctx, k, numbered(0))
					return err
				})
				w.waitsIdly("Call", func(ctx context.Context) error {
					_, err := ref.Call(ctx, numbered(0))
					return err
				})
				w.waitsIdly("Route", func(ctx context.Context) error { return route(ctx, numbered(0)) })
				w.waitsIdly("Send", func(ctx context.Context) error { return ref.Send(ctx, numbered(0)) })

				time.AfterFunc(time.Second, stuck.open)
				_, err := sender.Ask(w.ctx, k, numbered(0))
				require.NoError(w, err, "room wakes it")
				w.works(ref)
			})
		})
	}
}

func TestCallersThatWaitAddNothingToTheCostOfAMessage(t *testing.T) {
	inProcess(t, func(w *world) {
		const waiters, handled = 1000, 100
		step := make(chan struct{})
		n := w.cluster(1, func(n *node) { n.Handle("number", gate{c: step}.before(ignore)) })[0]
		route := func(ctx context.Context, m relays.Message) error { return n.Route(ctx, key(0), m) }
		w.fillFrom(window, route)
		var callers sync.WaitGroup
		for i := range waiters {
			callers.Go(func() { assert.NoError(w, route(w.ctx, numbered(i))) })
		}
		time.Sleep(time.Second)
		before := allocations()
		for range handled {
			step <- struct{}{}
			time.Sleep(time.Millisecond)
		}
		each := (allocations() - before) / handled
		close(step)
		callers.Wait()
		assert.Less(w, each, uint64(100), "allocations for each message, while %d callers wait", waiters)
	})
}

func TestAKeptBodyPinsLittleMemory(t *testing.T) {
	// Bodies that are kept side by side would share what they pin, so most are dropped.
	const kept, every, size = 500, 16, 64
	for _, way := range []string{"sent", "routed", "routed with a long key", "in a reply"} {
		t.Run(way, func(t *testing.T) {
			onBoth(t, func(w *world) {
				var (
					mu     sync.Mutex
					seen   int
					bodies = make([][]byte, 0, kept)
				)
				keep := func(_ context.Context, m relays.Message) error {
					mu.Lock()
					defer mu.Unlock()
					if seen++; seen%every == 0 {
						bodies = append(bodies, m.Body)
					}
					return nil
				}
				nodes := w.cluster(2, func(n *node) { n.Handle("keep", keep) })
				m := relays.Message{Action: "keep", Body: make([]byte, size)}
				send := w.wayToKeep(way, nodes[0], nodes[1], keep)
				var senders sync.WaitGroup
				for range every {
					senders.Go(func() {
						for range kept {
							assert.NoError(w, send(m))
						}
					})
				}
				senders.Wait()
				w.leave(nodes...)
				time.Sleep(time.Minute)

				mu.Lock()
				defer mu.Unlock()
				require.Len(w, bodies, kept)
				each := pinnedByEach(bodies)
				w.Logf("%.0f B for each kept body of %d B", each, size)
				assert.Less(w, each, 4.0*size)
				assert.Greater(w, each, size/2.0, "the bodies share a block that only the last one frees")
			})
		})
	}
}

// wayToKeep returns a way for a message from one node to get to keep.
func (w *world) wayToKeep(way string, from, to *node, keep relays.Handler) func(relays.Message) error {
	switch way {
	case "sent":
		ref := w.grant(to.NewSink(keep), from)
		return func(m relays.Message) error { return ref.Send(w.ctx, m) }
	case "in a reply":
		ref := w.grant(to.NewSink(func(_ context.Context, m relays.Message) error { return m.Reply(m) }), from)
		return func(m relays.Message) error {
			reply, err := ref.Call(w.ctx, m)
			if err != nil {
				return err
			}
			return keep(w.ctx, reply)
		}
	}
	var prefix, k string
	if way != "routed" {
		prefix = strings.Repeat("k", relays.MaxKey-32)
	}
	for i, share := 0, to.Share(); k == "" || !share.Owns(k); i++ {
		k = prefix + key(i)
	}
	return func(m relays.Message) error { return from.Route(w.ctx, k, m) }
}
