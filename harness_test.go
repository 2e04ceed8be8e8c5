package relays_test

import (
	"context"
	"crypto/tls"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/testnet"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience bounds every wait. No passing test comes near it.
const patience = 3 * time.Minute

// world starts nodes on one kind of network.
type world struct {
	*testing.T
	ctx     context.Context
	network *relays.Network // nil over gRPC
	ca      *testnet.CA
	tls     *tls.Config // which all nodes share, as replicas do
	proxy   *testnet.Proxy
	lease   time.Duration
}

func newWorld(t *testing.T) *world {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return &world{T: t, ctx: ctx}
}

func inProcess(t *testing.T) *world {
	w := newWorld(t)
	w.network = relays.NewNetwork()
	return w
}

// overGRPC has a lease so long that a test which needs it to run out fails.
func overGRPC(t *testing.T) *world {
	w := newWorld(t)
	w.ca, w.lease = testnet.NewCA(t), 2*patience
	w.tls = w.ca.Config("replica")
	return w
}

func (w *world) withProxy() *world {
	w.proxy = testnet.NewProxy(w.T)
	return w
}

func (w *world) withShortLease() *world {
	w.lease = 1500 * time.Millisecond
	return w
}

// onBoth runs a test of the promises on each kind of network.
func onBoth(t *testing.T, test func(*world)) {
	t.Run("network", func(t *testing.T) { test(inProcess(t)) })
	t.Run("grpc", func(t *testing.T) { test(overGRPC(t)) })
}

// node is a Node with the events that it has had.
type node struct {
	*relays.Node
	log[relays.Event]
}

func (w *world) start(edits ...func(*relays.Config)) *node {
	w.Helper()
	n := &node{}
	var started atomic.Pointer[relays.Node]
	cfg := relays.Config{Network: w.network, OnEvent: n.add}
	if w.network == nil {
		cfg.Listen, cfg.TLS, cfg.Insecure, cfg.Lease = "127.0.0.1:0", w.tls, w.tls == nil, w.lease
	}
	if w.proxy != nil {
		cfg.Dial = w.proxy.Dialer(func() string { return started.Load().Addr() })
	}
	for _, edit := range edits {
		edit(&cfg)
	}
	var err error
	n.Node, err = relays.Start(cfg)
	require.NoError(w, err)
	started.Store(n.Node)
	w.Cleanup(func() { assert.NoError(w, n.Close()) })
	return n
}

func at(address string) func(*relays.Config) {
	return func(c *relays.Config) { c.Listen = address }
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
	for tick := time.Tick(2 * time.Millisecond); !holds(); {
		select {
		case <-tick:
		case <-w.ctx.Done():
			w.Fatalf("never came true: %s", what)
		}
	}
}

// settle waits until the nodes are one cluster, with nobody else in it.
func (w *world) settle(nodes []*node) {
	w.Helper()
	var want []string
	for _, n := range nodes {
		want = append(want, n.Addr())
	}
	slices.Sort(want)
	defer func() {
		if w.Failed() {
			for _, n := range nodes {
				w.Logf("%+v %v", n.Status(), n.list())
			}
		}
	}()
	w.until("the nodes are one cluster", func() bool {
		total := 0.0
		for _, n := range nodes {
			s := n.Status()
			if total += s.Share; !s.Settled || s.State != relays.StateReady {
				return false
			}
		}
		if total > 1+1e-9 || total < 1-1e-9 {
			return false
		}
		members, _ := nodes[0].Members(w.ctx)
		var got []string
		for _, m := range members {
			got = append(got, m.Address)
		}
		slices.Sort(got)
		return slices.Equal(got, want)
	})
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
	ctx, cancel := context.WithTimeout(w.ctx, 100*time.Millisecond)
	w.Cleanup(cancel)
	return ctx
}

// log is a list that goroutines share.
type log[T any] struct {
	mu    sync.Mutex
	items []T
}

func (l *log[T]) add(x T) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.items = append(l.items, x)
}

func (l *log[T]) list() []T {
	l.mu.Lock()
	defer l.mu.Unlock()
	return slices.Clone(l.items)
}

func (l *log[T]) len() int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return len(l.items)
}

func eventsOf[E relays.Event](n *node) (events []E) {
	for _, e := range n.list() {
		if e, ok := e.(E); ok {
			events = append(events, e)
		}
	}
	return events
}

// numbers is a handler that notes the number in each message.
type numbers struct{ log[int] }

func (s *numbers) handle(_ context.Context, m relays.Message) error {
	i, err := strconv.Atoi(string(m.Body))
	s.add(i)
	return err
}

func numbered(i int) relays.Message {
	return relays.Message{Action: "number", Body: strconv.AppendInt(nil, int64(i), 10)}
}

// inOrder checks that got is 0 to n-1.
func (w *world) inOrder(n int, got []int) {
	w.Helper()
	require.Equal(w, n, len(got))
	for i, x := range got {
		if x != i {
			w.Fatalf("message %d came in place %d", x, i)
		}
	}
}

func key(i int) string { return fmt.Sprint("key/", i) }

func ignore(context.Context, relays.Message) error { return nil }

// gate is a handler's way to block until the test lets it go on.
type gate struct {
	c    chan struct{}
	open func()
}

func newGate() gate {
	c := make(chan struct{})
	return gate{c, sync.OnceFunc(func() { close(c) })}
}

func (g gate) before(h relays.Handler) relays.Handler {
	return func(ctx context.Context, m relays.Message) error {
		select {
		case <-g.c:
			return h(ctx, m)
		case <-ctx.Done():
			return nil
		}
	}
}

const window = 1024

// fill sends numbered messages until the way is full, and returns their number.
// That is more than a sink holds.
func (w *world) fill(ref relays.Ref) int {
	w.Helper()
	return w.fillFrom(window+1, ref.Send)
}

// fillFrom takes a wait within the first least messages for a slow machine.
func (w *world) fillFrom(least int, send func(context.Context, relays.Message) error) int {
	w.Helper()
	for i := range least {
		require.NoError(w, send(w.ctx, numbered(i)))
	}
	for i := least; ; i++ {
		ctx, cancel := context.WithTimeout(w.ctx, 300*time.Millisecond)
		err := send(ctx, numbered(i))
		cancel()
		if err != nil {
			require.ErrorIs(w, err, context.DeadlineExceeded)
			return i
		}
		require.Less(w, i, 100_000, "the sender is never held back")
	}
}
