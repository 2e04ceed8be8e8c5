package relays_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"flag"
	"net"
	"runtime"
	"slices"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/testnet"
)

var outrun = flag.Duration("outrun", time.Second, "how long a sender outruns its receiver")

func TestTwentyCutsLoseNoMessage(t *testing.T) {
	w := overGRPC(t).withProxy()
	const n, cuts = 100_000, 20
	var (
		got  numbers
		made atomic.Int32
	)
	owner, holder := w.start(), w.start()
	// The handler cuts, so messages and acks are in flight each time.
	ref := w.grant(owner.NewSink(func(ctx context.Context, m relays.Message) error {
		if i, _ := strconv.Atoi(string(m.Body)); i%4500 == 4499 && made.Load() < cuts && w.proxy.Cut() > 0 {
			made.Add(1)
		}
		return got.handle(ctx, m)
	}), holder)
	for i := range n {
		require.NoError(t, ref.Send(w.ctx, numbered(i)))
	}
	w.leave(holder, owner)
	w.inOrder(n, got.list())
	assert.EqualValues(t, cuts, made.Load())
	w.quiet(owner, holder)
}

func TestAStreamThatFallsSilentIsReplacedWithinTheLease(t *testing.T) {
	w := overGRPC(t).withProxy()
	w.lease = 4 * time.Second
	owner, holder := w.start(), w.start()
	ref := w.grant(owner.NewSink(ignore), holder)
	w.works(ref)
	w.proxy.Partition(func(string, string) bool { return true })
	w.proxy.Partition(nil)
	w.works(ref)
	w.quiet(owner, holder)
}

func TestAHealedPartitionBecomesOneClusterAndTheSmallerSideRenews(t *testing.T) {
	w := overGRPC(t).withProxy().withShortLease()
	var got numbers
	nodes := w.cluster(4, func(n *node) { n.Handle("number", got.handle) })
	// The seed is the one that is cut off, so it has no address to join but its accusers'.
	lone, rest := nodes[0], nodes[1:]
	lonesSink := lone.NewSink(ignore)
	kept, across := w.grant(rest[0].NewSink(ignore), rest[1]), w.grant(lonesSink, rest[0])
	held := w.grant(rest[1].NewSink(ignore), lone)
	w.works(kept, across, held, w.grant(rest[2].NewSink(ignore), rest[0]), w.grant(rest[2].NewSink(ignore), rest[1]))
	ticket, err := lonesSink.Ticket(time.Hour)
	require.NoError(t, err)

	w.proxy.Partition(func(from, to string) bool { return from == lone.Addr() || to == lone.Addr() })
	w.dies(relays.ErrRevoked, across, held)
	w.settle(rest)
	w.settle(nodes[:1])

	w.proxy.Partition(nil)
	w.settle(nodes)
	assert.Equal(t, 1, lone.Status().Totals.Renewed)
	for _, n := range rest {
		assert.Zero(t, n.Status().Totals.Renewed)
	}
	w.works(kept, w.grant(lonesSink, rest[0]))
	_, err = rest[0].Ask(w.ctx, w.keysOf(lone, 1)[0], numbered(0))
	require.NoError(t, err, "it has kept its handlers")
	_, err = rest[0].Redeem(w.ctx, ticket)
	require.ErrorIs(t, err, relays.ErrRefused)
	w.leave(nodes...)
}

func TestTwoEqualHalvesHeal(t *testing.T) {
	w := overGRPC(t).withProxy().withShortLease()
	nodes := w.cluster(4, nil)
	left := []string{nodes[0].Addr(), nodes[1].Addr()}
	w.proxy.Partition(func(from, to string) bool { return slices.Contains(left, from) != slices.Contains(left, to) })
	w.until("both halves own all keys", func() bool {
		total := 0.0
		for _, n := range nodes {
			total += n.Share().Fraction()
		}
		return total > 1.999
	})
	w.proxy.Partition(nil)
	w.settle(nodes)
	w.leave(nodes...)
}

func TestCertificatesAndTheirCAAreRenewedUnderTraffic(t *testing.T) {
	w := overGRPC(t).withProxy()
	var got numbers
	nodes := w.cluster(3, func(n *node) { n.Handle("number", got.handle) })
	ref := w.grant(nodes[0].NewSink(ignore), nodes[1])
	stop := w.traffic(nodes)
	next := testnet.NewCA(t)
	for _, step := range []*tls.Config{w.ca.Config("replica", next), next.Config("replica", w.ca), next.Config("replica")} {
		for _, n := range nodes {
			require.NoError(t, n.SetTLS(step))
			w.proxy.Cut()
			w.works(ref)
		}
	}
	accepted := stop()
	require.Error(t, w.start().Join(w.briefly(), nodes[0].Addr()), "the old CA is out")
	w.leave(nodes...)
	require.Equal(t, accepted, sorted(got.list()))
	w.quiet(nodes...)
}

// turnedAway returns why n cannot join the seed.
func (w *world) turnedAway(n *node, seed string) error {
	ctx, cancel := context.WithCancel(w.ctx)
	done := make(chan error)
	go func() { done <- n.Join(ctx, seed) }()
	w.until("the join fails", func() bool { return len(eventsOf[relays.JoinFailed](n)) > 0 })
	cancel()
	require.Error(w, <-done)
	return eventsOf[relays.JoinFailed](n)[0].Err
}

func withTLS(cfg *tls.Config) func(*relays.Config) {
	return func(c *relays.Config) { c.TLS, c.Insecure = cfg, cfg == nil }
}

func TestACertificateFromAnotherCAIsRefused(t *testing.T) {
	w := overGRPC(t)
	var asked atomic.Int32
	count := func(c *relays.Config) {
		c.Admit = func(context.Context, relays.Peer) error { asked.Add(1); return nil }
	}
	other := testnet.NewCA(t)
	seed, stranger := w.start(count), w.start(count, withTLS(other.Config("replica", w.ca)))
	require.NoError(t, seed.Join(w.ctx))
	require.Error(t, w.turnedAway(stranger, seed.Addr()))
	require.Error(t, w.turnedAway(w.start(withTLS(nil)), seed.Addr()))
	require.NoError(t, stranger.Join(w.ctx))
	assert.ErrorContains(t, w.turnedAway(w.start(), stranger.Addr()), "unknown authority")
	assert.Zero(t, asked.Load())
}

func TestAMountedNodeChecksClientsThatItsHostAccepts(t *testing.T) {
	w := overGRPC(t)
	other := testnet.NewCA(t)
	lenient := w.ca.Config("replica", other)
	lenient.ClientCAs, lenient.ClientAuth = lenient.RootCAs, tls.RequireAndVerifyClientCert
	server := grpc.NewServer(grpc.Creds(credentials.NewTLS(lenient)))
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	mount := func(c *relays.Config) { c.Listen, c.Server, c.Advertise = "", server, listener.Addr().String() }
	seed := w.start(mount)
	_, err = relays.Start(relays.Config{Server: server, Advertise: seed.Addr(), TLS: w.tls})
	require.ErrorContains(t, err, "already has the service")
	require.NoError(t, seed.Join(w.ctx, seed.Addr()), "it founds before its server serves")
	go func() { _ = server.Serve(listener) }()
	defer server.Stop()

	assert.ErrorContains(t, w.turnedAway(w.start(withTLS(other.Config("replica", w.ca))), seed.Addr()), "unknown authority")
	member := w.start()
	require.NoError(t, member.Join(w.ctx, seed.Addr()))
	w.settle([]*node{seed, member})
	w.leave(seed)
	server.GracefulStop() // no stream of the node keeps it
}

func TestBadSettingsAreErrorsFromStart(t *testing.T) {
	w := overGRPC(t)
	const free = "127.0.0.1:0"
	edited := func(edit func(*tls.Config)) relays.Config {
		cfg := w.tls.Clone()
		edit(cfg)
		return relays.Config{Listen: free, TLS: cfg}
	}
	issued := func(edit func(*x509.Certificate)) relays.Config {
		return edited(func(c *tls.Config) { c.Certificates = []tls.Certificate{w.ca.Issue("replica", edit)} })
	}
	for want, cfg := range map[string]relays.Config{
		"address already in use": {Listen: w.start().Addr(), TLS: w.tls},
		"missing port":           {Listen: "127.0.0.1", TLS: w.tls},
		"or Insecure to do":      {Listen: free},
		"Insecure, not both":     {Listen: free, TLS: w.tls, Insecure: true},
		"peers can dial":         {Listen: free, TLS: w.tls, Advertise: "0.0.0.0:7946"},
		"needs an Advertise":     {Server: grpc.NewServer(), TLS: w.tls},
		"below the least":        {Listen: free, TLS: w.tls, Lease: 10},
		"takes no Server":        {Network: relays.NewNetwork(), TLS: w.tls},
		"number of Workers":      {Workers: -1},
		"TraceSample is 50":      {TraceSample: 50},
		"no certificate":         edited(func(c *tls.Config) { c.Certificates = nil }),
		"private key is empty":   edited(func(c *tls.Config) { c.Certificates = []tls.Certificate{{}} }),
		"RootCAs is not set":     edited(func(c *tls.Config) { c.RootCAs = nil }),
		"InsecureSkipVerify":     edited(func(c *tls.Config) { c.InsecureSkipVerify = true }),
		"rules out TLS 1.3":      edited(func(c *tls.Config) { c.MaxVersion = tls.VersionTLS12 }),
		"set ServerName":         edited(func(c *tls.Config) { c.ServerName = "" }),
		"expired":                issued(func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Hour) }),
		"extended key usage":     issued(func(c *x509.Certificate) { c.ExtKeyUsage = c.ExtKeyUsage[:1] }),
	} {
		_, err := relays.Start(cfg)
		assert.ErrorContains(t, err, want)
	}
}

func TestASenderThatOutrunsItsReceiverNeedsNoMoreMemory(t *testing.T) {
	w := overGRPC(t)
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
		for m := (relays.Message{Body: make([]byte, 1024)}); ref.Send(w.ctx, m) == nil; {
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
	for tick, i := time.Tick(*outrun/10), 0; i < 10; i++ {
		<-tick
		ahead := sent.Load()
		assert.LessOrEqual(t, ahead-handled.Load(), int64(2*window))
		most = max(most, heap())
	}
	t.Logf("%d messages of 1 KiB in %v; the heap of both nodes went from %.1f to at most %.1f MiB", handled.Load(), *outrun, first, most)
	assert.Less(t, most, first+12, "windows and pooled buffers vary by a few MiB; a free sender adds hundreds a second")
}
