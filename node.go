package relays

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"math/rand/v2"
	"sync"
	"sync/atomic"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/hosting"
	"github.com/relay-overlay/relays/internal/measure"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/pool"
)

// Node is one member of a cluster. Its methods are safe for concurrent use.
type Node struct {
	// core decides everything. The rest of this package is its host: it runs the
	// user's code, moves bytes, and lets callers wait.
	core *node.Node
	entityAccess
	cfg         Config
	transport   transport
	events      eventQueue
	propagator  propagator
	meter       *measure.Meter
	stopMetrics func()

	// ctx ends when the node does.
	ctx     context.Context
	cancel  context.CancelFunc
	pool    pool.Pool // runs the handlers
	runners sync.Pool // of *runner
	signals sync.Pool // of *signal
	// byAction is the method handlerFor.
	byAction func(action string) Handler
	// joining is the context of the last Join, while that runs.
	joining atomic.Pointer[context.Context]

	mu       sync.RWMutex
	handlers map[string]Handler
	kinds    map[string]hosting.Handler[Message]
	hook     func(context.Context, Share) error
	// inputOutput counts the goroutines that the node waits for at its end. None is added once ctx has ended.
	inputOutput sync.WaitGroup
}

// Start starts a node. Until [Node.Join] it admits nobody and routes nothing, but
// its sinks, Refs and tickets work.
func Start(cfg Config) (*Node, error) {
	if err := cfg.complete(); err != nil {
		return nil, fmt.Errorf("relays: %w", err)
	}
	n := &Node{cfg: cfg, handlers: map[string]Handler{}, kinds: map[string]hosting.Handler[Message]{}}
	n.byAction = n.handlerFor
	n.entityAccess = hosting.NewAccess[Message, MemberInfo](entityHost{n})
	n.events.listener, n.events.logger = cfg.OnEvent, cfg.Logger
	n.propagator.configured = cfg.Propagator
	var err error
	if n.transport, err = newTransport(&n.cfg); err != nil {
		return nil, fmt.Errorf("relays: %w", err)
	}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	core := node.Config{
		Name: cfg.Name, Address: n.Addr(), Lease: cfg.Lease, Solitary: cfg.solitary(), Workers: cfg.Workers, Fixed: cfg.Workers > 0,
		Cluster: cfg.Cluster, Metadata: cfg.Metadata, MinMembers: cfg.MinMembers, Window: cfg.Window,
		Host: host{n}, Clock: clock.Of(cfg.Server), Rand: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
	}
	if cfg.Admit != nil {
		core.Admit = host{n}.askAdmit
	}
	n.core = node.New(core)
	if err = n.startMetrics(); err == nil {
		if err = n.core.Start(); err != nil {
			n.stopMetrics()
		}
	}
	if err != nil {
		n.cancel()
		n.transport.close()
		return nil, fmt.Errorf("relays: %w", err)
	}
	return n, nil
}

// Addr returns the address at which others can join this node, or "" if it doesn't listen.
func (n *Node) Addr() string { return n.transport.addr() }

// SetTLS replaces the certificate and CAs for connections made from now on. The
// node keeps its place, its Refs and its open connections. The new certificate
// must have the same common name, DNS names and URIs.
func (n *Node) SetTLS(cfg *tls.Config) error { return n.transport.setTLS(cfg) }

// Join makes the node a member of the cluster at the given addresses, and returns
// once it has its share of the keys and its view. It tries every DNS record of each,
// again and again until one admits it or ctx ends. A member admits it only if it can
// reach the node's address. Join gives up early only if none admits it, and a member's
// [Config.Admit] refuses it or all belong to another [Config.Cluster], or if it disagrees
// with the members on a kind of entity.
//
// With no address, or if one is the node's own and no other admits it, the node
// founds a cluster. It keeps trying the addresses now and then, so clusters that
// share one merge. Calling Join again replaces the addresses. After an error the
// node may have been admitted all the same, so end it with [Node.Leave].
func (n *Node) Join(ctx context.Context, addresses ...string) error {
	if err := ctx.Err(); err != nil {
		return cmp.Or(n.core.Stage().Err(), fmt.Errorf("cannot join: %w", err))
	}
	n.joining.Store(&ctx)
	defer n.joining.CompareAndSwap(&ctx, nil)
	result := make(chan error, 1)
	cancel := n.core.Join(addresses, func(err error) { result <- err })
	return awaitResult(ctx, result, cancel)
}

// awaitResult waits for a result. The end of ctx cancels what it comes from, which brings one too.
func awaitResult[T any](ctx context.Context, result <-chan T, cancel func(cause error)) T {
	select {
	case r := <-result:
		return r
	case <-ctx.Done():
		cancel(ctx.Err())
		return <-result
	}
}

// Leave takes the node out of the cluster. It returns nil once the others are
// connected without it, its entities are handed on, the hook of [Node.OnMove] has run,
// and all that the node accepted is handled, handed on or reported as [Dropped]. The node is then closed.
//
// If ctx ends first, a [*LeaveError] names what the node waits for. The departure
// goes on, and Leave can be called again. A handler must not wait for Leave.
func (n *Node) Leave(ctx context.Context) error {
	n.core.Leave()
	select {
	case <-n.Done():
	case <-ctx.Done():
	}
	select {
	case <-n.Done():
		return n.Err()
	default:
		return &LeaveError{WaitsFor: n.core.WaitsFor(), Err: ctx.Err()}
	}
}

// Close stops the node at once, which the others take for a crash. It ends the
// contexts of handlers and hooks, and waits for all but those to return. After
// Leave it does nothing.
func (n *Node) Close() error {
	// The node stops first, or a handler that its context ends would pass for one that is done.
	n.core.Close()
	n.cancel()
	<-n.Done()
	return nil
}

// Done is closed when the node has left, was closed or has failed.
func (n *Node) Done() <-chan struct{} { return n.core.Done() }

// Err returns nil until Done is closed, and for a node that has left. Otherwise it
// returns [ErrClosed], or the error of the event [NodeFailed].
func (n *Node) Err() error { return n.core.Err() }
