package relays_test

import (
	"context"
	"runtime/debug"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
)

// pair returns a Ref to a sink with the handler, on another node.
func pair(tb testing.TB, remote bool, handler relays.Handler, edits ...func(*relays.Config)) relays.Ref {
	cfg := relays.Config{Network: relays.NewNetwork()}
	if remote {
		cfg = relays.Config{Listen: "127.0.0.1:0", Insecure: true}
	}
	for _, edit := range edits {
		edit(&cfg)
	}
	start := func() *relays.Node {
		n, err := relays.Start(cfg)
		require.NoError(tb, err)
		tb.Cleanup(func() { _ = n.Close() })
		return n
	}
	ticket, err := start().NewSink(handler).Ticket(time.Minute)
	require.NoError(tb, err)
	ref, err := start().Redeem(tb.Context(), ticket)
	require.NoError(tb, err)
	return ref
}

// sendAll sends n messages of 64 bytes, and waits until they are handled.
func sendAll(tb testing.TB, ref relays.Ref, n int) {
	ctx, m := context.Background(), relays.Message{Action: "count", Body: make([]byte, 64)}
	for range n {
		if err := ref.Send(ctx, m); err != nil {
			tb.Fatal(err)
		}
	}
	_, err := ref.Call(ctx, m)
	require.NoError(tb, err)
}

func TestASendTakesLessThanOneAllocation(t *testing.T) {
	const n = 20_000
	ref := pair(t, false, ignore)
	require.Less(t, testing.AllocsPerRun(1, func() { sendAll(t, ref, n) })/n, 1.0)
}

func TestAMeteredSendTakesLessThanOneAllocation(t *testing.T) {
	const n = 20_000
	ref := pair(t, false, ignore, newMeters(t).use)
	require.Less(t, testing.AllocsPerRun(1, func() { sendAll(t, ref, n) })/n, 1.0)
}

func TestCallsTakeFewAllocations(t *testing.T) {
	if build, _ := debug.ReadBuildInfo(); slices.Contains(build.Settings, debug.BuildSetting{Key: "-race", Value: "true"}) {
		t.Skip("under the race detector, a sync.Pool forgets much of what it gets")
	}
	inProcess(t, func(w *world) {
		echo := func(_ context.Context, m relays.Message) error { return m.Reply(m) }
		nodes := w.cluster(2, func(n *node) { n.Handle("echo", echo) })
		ref, k := w.grant(nodes[0].NewSink(echo), nodes[1]), w.keysOf(nodes[0], 1)[0]
		m := relays.Message{Action: "echo", Body: make([]byte, 64)}
		allocationsOf := func(call func() (relays.Message, error)) float64 {
			return testing.AllocsPerRun(1000, func() {
				if _, err := call(); err != nil {
					w.Fatal(err)
				}
			})
		}
		require.LessOrEqual(w, allocationsOf(func() (relays.Message, error) { return ref.Call(w.ctx, m) }), 5.0)
		require.LessOrEqual(w, allocationsOf(func() (relays.Message, error) { return nodes[1].Ask(w.ctx, k, m) }), 4.0)
	})
}

// BenchmarkMetered is the two benchmarks below on a Network, with the SDK's meter provider.
func BenchmarkMetered(b *testing.B) {
	b.Run("send", func(b *testing.B) {
		ref := pair(b, false, ignore, newMeters(b).use)
		b.ReportAllocs()
		b.ResetTimer()
		sendAll(b, ref, b.N)
	})
	b.Run("call", func(b *testing.B) {
		ref := pair(b, false, ignore, newMeters(b).use)
		b.ReportAllocs()
		for b.Loop() {
			sendAll(b, ref, 0)
		}
	})
}

func BenchmarkSend(b *testing.B) {
	for _, kind := range []string{"network", "grpc"} {
		b.Run(kind, func(b *testing.B) {
			ref := pair(b, kind == "grpc", ignore)
			b.ReportAllocs()
			b.ResetTimer()
			sendAll(b, ref, b.N)
		})
	}
}

func BenchmarkCall(b *testing.B) {
	for _, kind := range []string{"network", "grpc"} {
		b.Run(kind, func(b *testing.B) {
			ref := pair(b, kind == "grpc", ignore)
			b.ReportAllocs()
			for b.Loop() {
				sendAll(b, ref, 0)
			}
		})
	}
}
