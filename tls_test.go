package relays_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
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

// It runs on loopback, since its Dial opens real sockets.
func TestCertificatesAndTheirCAAreRenewedUnderTraffic(t *testing.T) {
	w := onLoopback(t)
	var (
		got    numbers
		dialed sharedList[net.Conn]
		nodes  []*node
	)
	for range 3 {
		n := w.start(func(c *relays.Config) {
			c.Dial = func(ctx context.Context, address string) (net.Conn, error) {
				conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
				if err == nil {
					dialed.add(conn)
				}
				return conn, err
			}
		})
		n.Handle("number", got.handle)
		nodes = append(nodes, n)
		require.NoError(t, n.Join(w.ctx, nodes[0].Addr()))
	}
	ref := w.grant(nodes[0].NewSink(ignore), nodes[1])
	traffic := w.traffic(nodes)
	next := testnet.NewCA(t)
	for _, step := range []*tls.Config{w.ca.Config("replica", next), next.Config("replica", w.ca), next.Config("replica")} {
		for _, n := range nodes {
			require.NoError(t, n.SetTLS(step))
			for _, conn := range dialed.list() {
				_ = conn.Close() // most are closed already
			}
			w.works(ref)
		}
	}
	accepted := traffic.stop()
	require.ErrorContains(t, w.turnedAway(w.start(), nodes[0].Addr()), "unknown authority", "the old CA is out")
	w.leave(nodes...)
	require.Equal(t, accepted, sorted(got.list()))
	w.quiet(nodes...)
}

// turnedAway returns why n cannot join the seed.
func (w *world) turnedAway(n *node, seed string) error {
	ctx, cancel := context.WithCancel(w.ctx)
	done := make(chan error)
	go func() { done <- n.Join(ctx, seed) }()
	receive(w, n.joinFailed.c)
	cancel()
	require.Error(w, <-done)
	return eventsOf[relays.JoinFailed](n)[0].Err
}

func withTLS(cfg *tls.Config) func(*relays.Config) {
	return func(c *relays.Config) { c.TLS, c.Insecure = cfg, cfg == nil }
}

func TestACertificateFromAnotherCAIsRefused(t *testing.T) {
	w := onLoopback(t)
	var asked atomic.Int32
	count := func(c *relays.Config) {
		c.Admit = func(context.Context, relays.Peer) error { asked.Add(1); return nil }
	}
	other := testnet.NewCA(t)
	seed, stranger := w.start(count), w.start(count, withTLS(other.Config("replica", w.ca)))
	require.NoError(t, seed.Join(w.ctx))
	require.ErrorContains(t, w.turnedAway(stranger, seed.Addr()), "tls: ")
	for range 20 { // The seed's alert must win a race with the client's first writes.
		require.ErrorContains(t, w.turnedAway(w.start(withTLS(other.Config("replica", w.ca))), seed.Addr()), "remote error: tls: ")
	}
	require.Error(t, w.turnedAway(w.start(withTLS(nil)), seed.Addr()))
	require.NoError(t, stranger.Join(w.ctx))
	assert.ErrorContains(t, w.turnedAway(w.start(), stranger.Addr()), "unknown authority")
	assert.Zero(t, asked.Load())
}

func TestAMountedNodeChecksClientsThatItsHostAccepts(t *testing.T) {
	overGRPC(t, func(w *world) {
		other := testnet.NewCA(w)
		lenient := w.ca.Config("replica", other)
		lenient.ClientCAs, lenient.ClientAuth = lenient.RootCAs, tls.RequireAndVerifyClientCert
		server := grpc.NewServer(grpc.Creds(credentials.NewTLS(lenient)))
		seed := w.start(on(server))
		listener := w.machines.Listen(seed.machine)
		_, err := relays.Start(relays.Config{Server: server, Advertise: seed.Addr(), TLS: w.tls})
		require.ErrorContains(w, err, "already has the service")
		require.NoError(w, seed.Join(w.ctx, seed.Addr()), "it founds before its server serves")
		go func() { _ = server.Serve(listener) }()
		defer server.Stop()

		assert.ErrorContains(w, w.turnedAway(w.start(withTLS(other.Config("replica", w.ca))), seed.Addr()), "unknown authority")
		member := w.start()
		require.NoError(w, member.Join(w.ctx, seed.Addr()))
		w.settle([]*node{seed, member})
		w.leave(seed)
		server.GracefulStop() // no stream of the node keeps it
	})
}

func TestBadSettingsAreErrorsFromStart(t *testing.T) {
	w := onLoopback(t)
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
		"the Window is 16385":    {Window: relays.MaxWindow + 1},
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
