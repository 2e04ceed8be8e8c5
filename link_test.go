package relays_test

import (
	"context"
	"flag"
	"log/slog"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

var outrun = flag.Duration("outrun", time.Second, "for how much virtual time a sender outruns its receiver")

func TestTwentyCutsLoseNoMessage(t *testing.T) {
	overGRPC(t, func(w *world) {
		const n, cuts = 100_000, 20
		var (
			got  numbers
			made atomic.Int32
		)
		owner, holder := w.start(), w.start()
		// The handler cuts, so messages and acks are in flight each time.
		ref := w.grant(owner.NewSink(func(ctx context.Context, m relays.Message) error {
			if i, _ := strconv.Atoi(string(m.Body)); i%4500 == 4499 && made.Load() < cuts && w.machines.Cut(owner.machine, holder.machine) > 0 {
				made.Add(1)
			}
			return got.handle(ctx, m)
		}), holder)
		for i := range n {
			require.NoError(w, ref.Send(w.ctx, numbered(i)))
		}
		w.leave(holder, owner)
		w.inOrder(n, got.list())
		assert.EqualValues(w, cuts, made.Load())
		w.quiet(owner, holder)
	})
}

func TestAStreamThatFallsSilentIsReplacedWithinTheLease(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.lease = 4 * time.Second
		owner, holder := w.start(), w.start()
		ref := w.grant(owner.NewSink(ignore), holder)
		w.works(ref)
		require.Positive(w, w.machines.Stall(owner.machine, holder.machine))
		w.works(ref)
		w.quiet(owner, holder)
	})
}

func TestAHealedPartitionBecomesOneClusterAndTheSmallerSideRenews(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.lease = shortLease
		var got numbers
		nodes := w.cluster(4, func(n *node) { n.Handle("number", got.handle) })
		// The seed is the one that is cut off, so it has no address to join but its accusers'.
		lone, rest := nodes[0], nodes[1:]
		lonesSink := lone.NewSink(ignore)
		kept, across := w.grant(rest[0].NewSink(ignore), rest[1]), w.grant(lonesSink, rest[0])
		held := w.grant(rest[1].NewSink(ignore), lone)
		w.works(kept, across, held, w.grant(rest[2].NewSink(ignore), rest[0]), w.grant(rest[2].NewSink(ignore), rest[1]))
		ticket, err := lonesSink.Ticket(time.Hour)
		require.NoError(w, err)

		w.machines.Partition(lone.machine)
		w.dies(relays.ErrRevoked, across, held)
		w.settle(rest)
		w.settle(nodes[:1])

		w.machines.Heal()
		w.settle(nodes)
		assert.Equal(w, 1, lone.Status().Totals.Renewed)
		for _, n := range rest {
			assert.Zero(w, n.Status().Totals.Renewed)
		}
		w.works(kept, w.grant(lonesSink, rest[0]))
		_, err = rest[0].Ask(w.ctx, w.keysOf(lone, 1)[0], numbered(0))
		require.NoError(w, err, "it has kept its handlers")
		_, err = rest[0].Redeem(w.ctx, ticket)
		require.ErrorIs(w, err, relays.ErrRefused)
		w.leave(nodes...)
	})
}

func TestTwoEqualHalvesHeal(t *testing.T) {
	overGRPC(t, func(w *world) {
		w.lease = shortLease
		nodes := w.cluster(4, nil)
		w.machines.Partition(nodes[0].machine, nodes[1].machine)
		w.until("both halves own all keys", func() bool {
			total := 0.0
			for _, n := range nodes {
				total += n.Share().Fraction()
			}
			return total > 1.999
		})
		w.machines.Heal()
		w.settle(nodes)
		w.leave(nodes...)
	})
}

func TestASenderThatOutrunsItsReceiverNeedsNoMoreMemory(t *testing.T) {
	overGRPC(t, func(w *world) {
		pace := time.NewTicker(200 * time.Microsecond)
		defer pace.Stop()
		var sent, handled atomic.Int64
		ref := w.grant(w.start().NewSink(func(ctx context.Context, _ relays.Message) error {
			select {
			case <-pace.C:
				handled.Add(1)
			case <-ctx.Done():
			}
			return nil
		}), w.start())
		go func() {
			m := relays.Message{Body: make([]byte, 1024)}
			// A sender that is never held back must stop, or the clock would stand still.
			for sent.Load()-handled.Load() < 100*window && ref.Send(w.ctx, m) == nil {
				sent.Add(1)
			}
		}()
		heap := func() float64 {
			var stats runtime.MemStats
			runtime.GC()
			runtime.ReadMemStats(&stats)
			return float64(stats.HeapAlloc) / (1 << 20)
		}
		w.until("the windows are full", func() bool { return sent.Load() > 2*window })
		first, most := heap(), 0.0
		for range 10 {
			time.Sleep(*outrun / 10)
			ahead := sent.Load()
			assert.LessOrEqual(w, ahead-handled.Load(), int64(2*window))
			most = max(most, heap())
		}
		w.Logf("%d messages of 1 KiB in %v; the heap of both nodes went from %.1f to at most %.1f MiB", handled.Load(), *outrun, first, most)
		assert.Less(w, most, first+12, "windows and pooled buffers vary by a few MiB; a free sender adds a hundred")
	})
}

// blockedLog waits for its gate, like a logger that writes to a full pipe.
type blockedLog struct {
	slog.Handler
	reached, gate gate
}

func (blockedLog) Enabled(context.Context, slog.Level) bool { return true }

func (b blockedLog) Handle(context.Context, slog.Record) error {
	b.reached.open()
	<-b.gate.c
	return nil
}

func TestABlockedLoggerHoldsUpNoMessage(t *testing.T) {
	overGRPC(t, func(w *world) {
		out := blockedLog{slog.DiscardHandler, newGate(), newGate()}
		defer out.gate.open()
		owner := w.start(func(cfg *relays.Config) { cfg.Logger = slog.New(out) })
		sink, cut, other := owner.NewSink(ignore), w.start(), w.start()
		refs := []relays.Ref{w.grant(sink, cut), w.grant(sink, other)}
		w.works(refs...)
		require.Equal(w, 1, w.machines.Cut(owner.machine, cut.machine))
		receive(w, out.reached.c)
		w.works(refs...)
	})
}
