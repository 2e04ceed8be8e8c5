package relays

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/relay-overlay/relays/internal/pool"
)

// eventGrace is how long a node that has left waits for OnEvent to catch up.
const eventGrace = time.Second

// Node is one member of a cluster. Its methods are safe for concurrent use.
type Node struct {
	cfg     Config
	carrier carrier
	life    atomic.Pointer[life]

	// ctx ends when the node does, staying also when it begins to leave.
	ctx, staying        context.Context
	cancel, stopStaying context.CancelFunc
	handlerCtx          context.Context

	events  events
	pool    pool.Pool // runs the handlers
	workers workers
	mover   mover
	joiner  joiner

	turn    sync.Mutex // keeps a renewal, the start of Leave and new goroutines apart
	running sync.WaitGroup
	done    chan struct{}
	err     error // set before done is closed
}

// Start starts a node. Until [Node.Join] it admits nobody and routes nothing, but
// its sinks, Refs and tickets work.
func Start(cfg Config) (*Node, error) {
	if err := cfg.complete(); err != nil {
		return nil, fmt.Errorf("relays: %w", err)
	}
	n := &Node{cfg: cfg, done: make(chan struct{})}
	n.ctx, n.cancel = context.WithCancel(context.Background())
	n.staying, n.stopStaying = context.WithCancel(n.ctx)
	n.handlerCtx = context.WithValue(n.ctx, originKey{}, origin{node: n, handler: true})
	n.events.listener, n.events.logger = cfg.OnEvent, cfg.Logger
	n.workers.node, n.mover.node, n.joiner.node = n, n, n
	n.joiner.hint = make(chan struct{}, 1)

	var err error
	if n.carrier, err = newCarrier(n); err != nil {
		n.cancel()
		return nil, fmt.Errorf("relays: %w", err)
	}
	if err := n.beginLife(); err != nil {
		n.cancel()
		n.carrier.close()
		return nil, fmt.Errorf("relays: %w", err)
	}
	go n.supervise()
	return n, nil
}

// supervise sees the node through its lives, and cleans up after the last.
func (n *Node) supervise() {
	err := n.outlive(n.life.Load())
	for errors.Is(err, ErrExpelled) && n.renew() {
		err = n.outlive(n.life.Load())
	}
	if err == nil {
		n.carrier.goodbye(n.ctx)
	}
	grace, cancel := context.WithTimeout(n.ctx, eventGrace)
	n.events.flush(grace)
	cancel()

	n.turn.Lock()
	n.cancel()
	n.turn.Unlock()
	n.carrier.close()
	n.pool.Close()
	n.running.Wait()
	n.err = err
	close(n.done)
}

// outlive waits for the end of l, and returns nil if it has left in order.
func (n *Node) outlive(l *life) error {
	var cause error
	select {
	case <-l.down:
	case <-l.expelled:
		cause = ErrExpelled
	case <-n.ctx.Done():
		cause = ErrClosed
	}
	return l.end(cause)
}

func (n *Node) renew() bool {
	n.turn.Lock()
	defer n.turn.Unlock()
	if n.leaving() {
		return false
	}
	rejoin := n.joiner.reset(n.life.Load().expelledBy)
	if n.beginLife() != nil {
		return false
	}
	n.events.emit(Renewed{})
	if rejoin != nil {
		n.running.Go(rejoin)
	}
	return true
}

// spawn runs f on a goroutine that the node waits for at its end.
func (n *Node) spawn(f func()) bool {
	n.turn.Lock()
	defer n.turn.Unlock()
	if n.ctx.Err() != nil {
		return false
	}
	n.running.Go(f)
	return true
}

func (n *Node) leaving() bool { return n.staying.Err() != nil }

// ending returns why the node starts nothing new, or nil.
func (n *Node) ending() error {
	// In this order: closing ends both contexts, and must not pass for leaving.
	switch leaving := n.leaving(); {
	case n.ctx.Err() != nil:
		return ErrClosed
	case leaving:
		return ErrLeaving
	}
	return nil
}

// Addr returns the address at which others can join this node, or "" if it doesn't listen.
func (n *Node) Addr() string { return n.carrier.addr() }

// SetTLS replaces the certificate and CAs for connections made from now on. The
// node keeps its place, its Refs and its open connections. The new certificate
// must have the same common name, DNS names and URIs.
func (n *Node) SetTLS(cfg *tls.Config) error { return n.carrier.setTLS(cfg) }

// Leave takes the node out of the cluster. It returns nil once the others are
// connected without it, the hook of [Node.OnMove] has run, and all that the node
// accepted is handled, handed on or reported as [Dropped]. The node is then closed.
//
// If ctx ends first, a [*LeaveError] names what the node waits for. The departure
// goes on, and Leave can be called again. A handler must not wait for Leave.
func (n *Node) Leave(ctx context.Context) error {
	n.turn.Lock()
	n.stopStaying()
	l := n.life.Load()
	n.turn.Unlock()
	l.actor.Leave()
	select {
	case <-n.done:
	case <-ctx.Done():
	}
	select {
	case <-n.done:
		return n.err
	default:
		return &LeaveError{WaitsFor: l.waitsFor(), Err: ctx.Err()}
	}
}

// Close stops the node at once, which the others take for a crash. It ends the
// contexts of handlers and hooks, and waits for all but those to return. After
// Leave it does nothing.
func (n *Node) Close() error {
	// First, or a handler that its context ends would pass for one that is done.
	n.life.Load().actor.Crash()
	n.cancel()
	<-n.done
	return nil
}

// Done is closed when the node has left or was closed.
func (n *Node) Done() <-chan struct{} { return n.done }
