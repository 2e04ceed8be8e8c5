package relaystest_test

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/health"
	healthpb "google.golang.org/grpc/health/grpc_health_v1"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/testnet"
	"github.com/relay-overlay/relays/relaystest"
)

func TestSeedListsTheRunningMachinesThatListen(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		nodes := members(t, c, "left", "killed", "vanished", "paused", "apart")
		lookup := c.Config("client", relays.Config{Insecure: true}).LookupHost
		require.NoError(t, nodes[0].Leave(t.Context()))
		c.Kill("killed")
		c.Vanish("vanished")
		c.Pause("paused")
		c.Partition("apart")
		name, _, _ := net.SplitHostPort(relaystest.Seed)
		records, err := lookup(t.Context(), name)
		require.NoError(t, err)
		assert.Equal(t, []string{"apart", "paused"}, records)

		var unknown *net.DNSError
		_, err = lookup(t.Context(), "nonesuch.test")
		require.ErrorAs(t, err, &unknown)
		assert.True(t, unknown.IsNotFound)
	})
}

func TestAServiceKeepsItsOwnTLS(t *testing.T) {
	ca := testnet.NewCA(t)
	made := time.Now()
	own, foreign := ca.Config("replica"), testnet.NewCA(t).Config("replica", ca)
	own.Time = func() time.Time { return made }
	foreign.Time = own.Time
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		cfg := relays.Config{Listen: ":9000", Advertise: "pod.test:9000", TLS: own}
		cfg.Admit = func(_ context.Context, p relays.Peer) error {
			assert.Equal(t, "replica", p.Certificate.Subject.CommonName)
			return nil
		}
		a, b := c.Start("a", cfg), c.Start("b", cfg)
		require.NoError(t, a.Join(t.Context()))
		require.NoError(t, b.Join(t.Context(), relaystest.Seed))
		c.Settle(a, b)

		ctx, cancel := context.WithTimeout(t.Context(), lease)
		defer cancel()
		cfg.TLS = foreign
		assert.ErrorContains(t, c.Start("stranger", cfg).Join(ctx, a.Addr()), "certificate required")
	})
}

func TestWithoutAServerNameAPeerProvesTheHostThatWasDialled(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		ca := testnet.NewCA(t)
		start := func(name string) *relays.Node {
			cfg := ca.Config(name)
			cfg.ServerName = ""
			cfg.Certificates = []tls.Certificate{ca.Issue(name, func(x *x509.Certificate) { x.DNSNames = append(x.DNSNames, name) })}
			return c.Start(name, relays.Config{Listen: ":7946", TLS: cfg})
		}
		a, b := start("a"), start("b")
		require.NoError(t, a.Join(t.Context()))
		require.NoError(t, b.Join(t.Context(), relaystest.Seed))
		c.Settle(a, b)
	})
}

func TestAServiceKeepsItsOwnServer(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		server := grpc.NewServer()
		t.Cleanup(server.Stop)
		cfg := c.Config("a", relays.Config{Server: server})
		node, err := relays.Start(cfg)
		require.NoError(t, err)
		t.Cleanup(func() { _ = node.Close() })
		healthpb.RegisterHealthServer(server, health.NewServer())
		go func() { _ = server.Serve(c.Listen("a")) }()

		_, err = relays.Start(cfg)
		require.ErrorContains(t, err, "already has the service")
		require.NoError(t, node.Join(t.Context()))
		b := c.Start("b", relays.Config{})
		require.NoError(t, b.Join(t.Context(), "a:7946"))
		c.Settle(node, b)

		conn, err := grpc.NewClient("passthrough:///a:7946", grpc.WithTransportCredentials(insecure.NewCredentials()),
			grpc.WithContextDialer(c.Config("client", relays.Config{Insecure: true}).Dial))
		require.NoError(t, err)
		defer func() { assert.NoError(t, conn.Close()) }()
		_, err = healthpb.NewHealthClient(conn).Check(t.Context(), &healthpb.HealthCheckRequest{})
		require.NoError(t, err)
		c.Kill("a")
		c.Settle(b)
	})
}

func TestANodeThatOnlyDialsInProductionOnlyDials(t *testing.T) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		client := c.Start("client", relays.Config{Insecure: true})
		assert.Empty(t, client.Addr())
		sink := c.Start("a", relays.Config{}).NewSink(func(context.Context, relays.Message) error { return nil })
		ticket, err := sink.Ticket(time.Minute)
		require.NoError(t, err)
		_, err = client.Redeem(t.Context(), ticket)
		assert.NoError(t, err)
	})
}
