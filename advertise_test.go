package relays_test

import (
	"context"
	"net"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"google.golang.org/grpc"

	"github.com/relay-overlay/relays"
)

func (w *world) serve(server *grpc.Server, listener net.Listener) {
	go func() { _ = server.Serve(listener) }() // It ends with Stop.
	w.Cleanup(server.Stop)
}

// advertising starts a node that gives out another address than its machine's.
func (w *world) advertising(address string) *node {
	n := &node{machine: "astray", joinFailed: newGate()}
	n.Node = w.machines.Boot(n.machine, func() (*relays.Node, error) {
		cfg := w.machines.Config(n.machine, relays.Config{Listen: ":7946", TLS: w.tls, Lease: w.lease, OnEvent: n.onEvent})
		cfg.Advertise = address
		return relays.Start(cfg)
	})
	return n
}

func TestANodeThatNobodyCanReachIsKeptOutAndToldWhy(t *testing.T) {
	for name, wrong := range map[string]func(w *world, members []*node) string{
		"an unknown host": func(*world, []*node) string { return "nowhere:7946" },
		"a closed port":   func(*world, []*node) string { return "astray:1" },
		"a silent host": func(w *world, _ []*node) string {
			w.machines.Listen("silent")
			w.machines.Vanish("silent")
			return "silent:7946"
		},
		"another member's address": func(_ *world, members []*node) string { return members[1].Addr() },
	} {
		t.Run(name, func(t *testing.T) {
			overGRPC(t, func(w *world) {
				nodes := w.line(3)
				address := wrong(w, nodes)
				n, wa, joined := w.advertising(address), w.watch(w.ctx, nodes[0]), make(chan error, 1)
				ctx, cancel := context.WithTimeout(w.ctx, 5*shortLease)
				defer cancel()
				go func() { joined <- n.Join(ctx, nodes[0].Addr()) }()
				w.endure(7, nodes)

				why := "cannot reach this node at its advertised address " + address
				err := receive(w, joined)
				require.ErrorIs(w, err, context.DeadlineExceeded)
				assert.ErrorContains(w, err, why)
				receive(w, n.joinFailed.c)
				assert.ErrorContains(w, eventsOf[relays.JoinFailed](n)[0].Err, why)
				assert.Empty(w, wa.story(n.ID()))
				assert.True(w, n.seesJust([]*node{n}), "it is no member, and must get no view")
			})
		})
	}
}

func TestANodeThatNobodyCanReachFoundsNoClusterBesideThem(t *testing.T) {
	overGRPC(t, func(w *world) {
		seed, n := w.line(1)[0], w.advertising("astray:1")
		ctx, cancel := context.WithTimeout(w.ctx, 5*shortLease)
		defer cancel()
		require.ErrorContains(w, n.Join(ctx, n.Addr(), seed.Addr()), "cannot reach this node")
		assert.False(w, n.Ready())
	})
}

func TestAFounderThatAdvertisesItsSeedsAddressIsTold(t *testing.T) {
	overGRPC(t, func(w *world) {
		seed := w.start()
		require.NoError(w, seed.Join(w.ctx, seed.Addr()))
		n := w.advertising(seed.Addr())
		require.NoError(w, n.Join(w.ctx, seed.Addr()))
		receive(w, n.joinFailed.c)
		assert.ErrorContains(w, eventsOf[relays.JoinFailed](n)[0].Err, "another node answers at this node's advertised address")
		assert.Empty(w, eventsOf[relays.JoinFailed](seed))
	})
}

// No member can tell such a port from that of a program which is about to serve.
func TestAMountedNodeThatAdvertisesAnothersOpenPortIsTold(t *testing.T) {
	overGRPC(t, func(w *world) {
		nodes := w.line(2)
		w.machines.Listen("other")
		n := w.advertising("other:7946")
		require.NoError(w, n.Join(w.ctx, nodes[0].Addr()))
		receive(w, n.joinFailed.c)
		assert.Equal(w, "other:7946", eventsOf[relays.JoinFailed](n)[0].Address)
	})
}

// startOn starts a node on a host's server, and opens the listener that the node advertises.
func (w *world) startOn(server *grpc.Server) (*node, net.Listener) {
	if w.machines != nil {
		n := w.start(on(server))
		return n, w.machines.Listen(n.machine)
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(w, err)
	w.Cleanup(func() { _ = listener.Close() }) // The server may have closed it.
	return w.start(on(server), func(c *relays.Config) { c.Advertise = listener.Addr().String() }), listener
}

// unserved returns a node on a host's server, whose listener is open and not served yet.
func (w *world) unserved() (n *node, serve func()) {
	server := grpc.NewServer()
	n, listener := w.startOn(server)
	return n, func() { w.serve(server, listener) }
}

func TestAJoinThatBeginsBeforeServeGetsIn(t *testing.T) {
	for _, late := range []time.Duration{50 * time.Millisecond, 3 * shortLease} {
		t.Run(late.String(), func(t *testing.T) {
			overGRPC(t, func(w *world) {
				nodes, joined := w.line(3), make(chan error, 1)
				n, serve := w.unserved()
				go func() { joined <- n.Join(w.ctx, nodes[0].Addr()) }()
				time.Sleep(late)
				serve()
				served := time.Now()
				require.NoError(w, receive(w, joined))
				assert.Less(w, time.Since(served), shortLease/2)
				nodes = append(nodes, n)
				w.agree(nodes)
				w.endure(3, nodes)
			})
		})
	}
}

func TestAProgramThatServesOnlyAfterJoinHasReturnedGetsIn(t *testing.T) {
	test := func(w *world) {
		w.tls, w.lease = nil, 5*time.Second
		seed := w.start()
		require.NoError(w, seed.Join(w.ctx))
		n, serve := w.unserved()
		tellsItsID(n)
		ctx, cancel := context.WithTimeout(w.ctx, 2*w.lease)
		defer cancel()
		require.NoError(w, n.Join(ctx, seed.Addr()))
		serve()
		_, err := seed.Ask(w.ctx, w.keysOf(n, 1)[0], relays.Message{Action: "who"})
		require.NoError(w, err)
		w.leave(n, seed)
		w.quiet(n, seed)
	}
	t.Run("grpc", func(t *testing.T) { overGRPC(t, test) })
	t.Run("loopback", func(t *testing.T) { test(onLoopback(t)) })
}
