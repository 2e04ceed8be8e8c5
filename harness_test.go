package relays_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"google.golang.org/grpc"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/testenv"
	"github.com/relay-overlay/relays/internal/testnet"
	"github.com/relay-overlay/relays/relaystest"
)

func TestMain(m *testing.M) {
	testenv.CollectLess()
	goleak.VerifyTestMain(m)
}

// patience bounds every wait. No passing test comes near it.
const patience = 3 * time.Minute

// shortLease is for tests in which a lease runs out.
const shortLease = 1500 * time.Millisecond

// world starts nodes on one kind of network. A test gets one from onBoth, inProcess
// or overGRPC, in virtual time, or from onLoopback.
type world struct {
	*testing.T
	ctx      context.Context
	machines *relaystest.Cluster // has the faults; nil on loopback
	network  *relays.Network     // nil over gRPC
	ca       *testnet.CA
	tls      *tls.Config // which all nodes share, as replicas do
	lease    time.Duration
	started  atomic.Int32
	// system is shared by the nodes of overGRPC, since making one costs more than the rest of a node.
	system *actor.ActorSystem
}

func newWorld(t *testing.T, machines *relaystest.Cluster) *world {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return &world{T: t, ctx: ctx, machines: machines}
}

// withGRPC sets a lease so long that a test which needs it to run out fails.
func (w *world) withGRPC() *world {
	w.ca, w.lease = testnet.NewCA(w.T), 2*patience
	w.tls = w.ca.Config("replica")
	return w
}

// inProcess runs a test on a relays.Network, which the faults of w.machines don't reach.
func inProcess(t *testing.T, test func(*world)) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		w := newWorld(t, c)
		w.network = relays.NewNetwork()
		test(w)
	})
}

// overGRPC runs a test with mutual TLS, and each node on a machine of its own.
func overGRPC(t *testing.T, test func(*world)) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		w := newWorld(t, c).withGRPC()
		w.system = backstage.SilentSystem()
		t.Cleanup(w.system.Shutdown)
		test(w)
	})
}

// onBoth runs a test of the promises on each kind of network.
func onBoth(t *testing.T, test func(*world)) {
	t.Run("network", func(t *testing.T) { inProcess(t, test) })
	t.Run("grpc", func(t *testing.T) { overGRPC(t, test) })
}

// onLoopback is for tests of real sockets. They run in real time, so they cannot
// use until, settle, cluster, briefly or fill.
func onLoopback(t *testing.T) *world { return newWorld(t, nil).withGRPC() }

func (w *world) needVirtualTime() {
	w.Helper()
	require.NotNil(w, w.machines, "on loopback this would depend on the wall clock")
}

// node is a Node with the events that it has had.
type node struct {
	*relays.Node
	sharedList[relays.Event]
	machine    string // its name for the faults of w.machines
	joinFailed gate
}

func (n *node) onEvent(e relays.Event) {
	n.add(e)
	if _, ok := e.(relays.JoinFailed); ok {
		n.joinFailed.open()
	}
}

// start starts a node that has yet to join, after the edits to its Config.
func (w *world) start(edits ...func(*relays.Config)) *node {
	w.Helper()
	n := &node{machine: fmt.Sprint("m", w.started.Add(1)), joinFailed: newGate()}
	cfg := relays.Config{Network: w.network, System: w.system, OnEvent: n.onEvent}
	if w.network == nil {
		cfg.Listen, cfg.TLS, cfg.Insecure, cfg.Lease = n.machine+":7946", w.tls, w.tls == nil, w.lease
	}
	if w.machines == nil {
		cfg.Listen = "127.0.0.1:0"
	}
	for _, edit := range edits {
		edit(&cfg)
	}
	if w.network == nil && w.machines != nil {
		w.boot(n, cfg)
	} else {
		var err error
		n.Node, err = relays.Start(cfg)
		require.NoError(w, err)
	}
	w.Cleanup(func() { assert.NoError(w, n.Close()) })
	return n
}

// boot starts n on the machine that cfg.Listen names, and keeps a test's own DNS.
func (w *world) boot(n *node, cfg relays.Config) {
	w.Helper()
	if host, _, err := net.SplitHostPort(cfg.Listen); err == nil {
		n.machine = host
	}
	n.Node = w.machines.Boot(n.machine, func() (*relays.Node, error) {
		complete := w.machines.Config(n.machine, cfg)
		if cfg.LookupHost != nil {
			complete.LookupHost = cfg.LookupHost
		}
		return relays.Start(complete)
	})
}

func at(address string) func(*relays.Config) {
	return func(c *relays.Config) { c.Listen = address }
}

// on mounts a node on a host's server.
func on(server *grpc.Server) func(*relays.Config) {
	return func(c *relays.Config) { c.Listen, c.Server = "", server }
}

func named(name string) func(*relays.Config) {
	return func(c *relays.Config) { c.Name = name }
}

// cluster returns a settled cluster. prepare sees each node before it joins.
func (w *world) cluster(size int, prepare func(*node)) []*node {
	w.Helper()
	nodes := make([]*node, size)
	for i := range nodes {
		if nodes[i] = w.start(); prepare != nil {
			prepare(nodes[i])
		}
	}
	w.all(nodes, func(n *node) error { return n.Join(w.ctx, nodes[0].Addr()) })
	w.settle(nodes)
	return nodes
}

// all calls f for all nodes at once.
func (w *world) all(nodes []*node, f func(*node) error) {
	w.Helper()
	var wg sync.WaitGroup
	for _, n := range nodes {
		wg.Go(func() { assert.NoError(w, f(n)) })
	}
	wg.Wait()
	if w.Failed() {
		w.FailNow()
	}
}

func (w *world) leave(nodes ...*node) {
	w.Helper()
	w.all(nodes, func(n *node) error { return n.Leave(w.ctx) })
}

func (w *world) until(what string, holds func() bool) {
	w.Helper()
	w.needVirtualTime()
	w.machines.Until(what, func() bool {
		require.NoError(w, w.ctx.Err(), "never came true: %s", what)
		return holds()
	})
}

// settle waits until the nodes are one cluster, with nobody else in it.
func (w *world) settle(nodes []*node) {
	w.Helper()
	w.needVirtualTime()
	defer func() {
		if w.Failed() {
			for _, n := range nodes {
				w.Logf("%+v %v", n.Status(), n.list())
			}
		}
	}()
	var plain []*relays.Node
	for _, n := range nodes {
		plain = append(plain, n.Node)
	}
	w.machines.Settle(plain...)
	require.NoError(w, w.ctx.Err(), "the nodes took too long to become one cluster")
}

// quiet checks that the nodes have had no event but for seeds that were not ready.
func (w *world) quiet(nodes ...*node) {
	w.Helper()
	for _, n := range nodes {
		assert.Zero(w, n.Status().Totals, "%v", n.list())
	}
}

// grant gives holder a Ref to the sink, by a ticket.
func (w *world) grant(sink *relays.Sink, holder *node) relays.Ref {
	w.Helper()
	ticket, err := sink.Ticket(time.Hour)
	require.NoError(w, err)
	ref, err := holder.Redeem(w.ctx, ticket)
	require.NoError(w, err)
	return ref
}

// pass sends ref from one node to another, and returns what that gets.
func (w *world) pass(ref relays.Ref, from, to *node) relays.Ref {
	w.Helper()
	got := make(chan relays.Ref, 1)
	inbox := to.NewSink(func(_ context.Context, m relays.Message) error {
		got <- m.Refs[0]
		return nil
	})
	way := w.grant(inbox, from)
	defer way.Release()
	require.NoError(w, way.Send(w.ctx, relays.Message{Refs: []relays.Ref{ref}}))
	return receive(w, got)
}

func receive[T any](w *world, c <-chan T) (x T) {
	w.Helper()
	select {
	case x = <-c:
	case <-w.ctx.Done():
		w.Fatal("nothing was received")
	}
	return x
}

// briefly returns a context for a call that is meant to block.
func (w *world) briefly() context.Context {
	w.needVirtualTime()
	ctx, cancel := context.WithTimeout(w.ctx, 100*time.Millisecond)
	w.Cleanup(cancel)
	return ctx
}

const window = 1024

// fill sends numbered messages until the way is full, and returns their number.
// That is more than a sink holds.
func (w *world) fill(ref relays.Ref) int {
	w.Helper()
	return w.fillFrom(window+1, ref.Send)
}

// fillFrom is fill for any way to send, which must take at least so many messages.
func (w *world) fillFrom(least int, send func(context.Context, relays.Message) error) int {
	w.Helper()
	// A sender that waits is woken only when half of its window is free. So there may be
	// room after it has given up, and the way is full only if the next one fails too.
	sent := 0
	for failed := 0; failed < 2; {
		if err := send(w.briefly(), numbered(sent)); err != nil {
			require.ErrorIs(w, err, context.DeadlineExceeded)
			require.GreaterOrEqual(w, sent, least, "the sender is held back too soon")
			failed++
		} else {
			sent, failed = sent+1, 0
		}
		require.Less(w, sent, 100_000, "the sender is never held back")
	}
	return sent
}
