package actors

import (
	"errors"
	"fmt"
	"runtime/debug"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// ErrCrashed is the end of a node that did not shut down in order.
var ErrCrashed = errors.New("the node crashed")

// NodeConfig describes a [Node].
type NodeConfig struct {
	Protocol process.Protocol
	// RID is the layer's address. The default is a random one.
	RID relaylayer.RID
	// Seed, unless 0, fixes all of the node's randomness, even its keys, which
	// otherwise come from crypto/rand. It is for simulations.
	Seed uint64
	// Window and WindowBytes are those of [relaylayer.Config].
	Window, WindowBytes int
	// Observer is told what the node does.
	Observer relaylayer.Observer
	// OnDown is called once by the layer actor, after the layer's last packet.
	// The error is nil after an orderly shutdown, and else wraps [ErrCrashed].
	OnDown func(error)
}

// Node is a process and its relay layer. Its methods are safe for concurrent
// use, but must not be called from its own protocol or observer.
type Node struct {
	rt       *Runtime
	rid      relaylayer.RID
	observer observe.Observer
	onDown   func(error)

	// gate keeps packets out of a mailbox whose actor is told to stop.
	gate                 sync.RWMutex
	closed               bool
	layerPID, processPID *actor.PID
	layerBox, processBox mailbox

	// Only the layer actor uses these.
	out    outbox
	delays randomness

	mu       sync.Mutex
	layer    *relaylayer.Layer
	protocol process.Protocol
	ctx      context
	random   randomness
	timers   timers
	steps    uint64
	err      error

	started, askedToLeave, leaving bool
	askedForProof                  bool // only a simulator reads it
	timeoutDue                     bool
	layerAwake, processAwake       bool
}

// RID returns the address of the node's layer.
func (n *Node) RID() relaylayer.RID { return n.rid }

// Do runs f as one action of the process, on the caller's goroutine. If the
// process has stopped, it returns [process.ErrStopped] and doesn't call f.
func (n *Node) Do(f func(process.Context)) error {
	n.lock()
	defer n.unlock()
	n.begin()
	if n.layer.Stopped() {
		return process.ErrStopped
	}
	f(&n.ctx)
	return nil
}

// Leave asks the process to leave, and returns at once.
func (n *Node) Leave() {
	n.lock()
	defer n.unlock()
	defer n.crashOnPanic()
	if !n.askedToLeave && !n.layer.Stopped() {
		n.askedToLeave = true
		n.observe(observe.Event{Kind: observe.Leave})
	}
}

// WaitsFor says what keeps a node that was asked to leave, or "" if it is down.
func (n *Node) WaitsFor() string {
	n.lock()
	defer n.unlock()
	return n.waitsFor()
}

func (n *Node) waitsFor() (reason string) {
	switch {
	case n.layer.Down():
		return ""
	case n.layer.Stopped():
		return "its last messages to be acknowledged"
	case !n.leaving:
		return "its process to take the request"
	}
	if w, ok := n.protocol.(process.Waiter); ok {
		defer n.crashOnPanic()
		reason = w.WaitsFor(&n.ctx)
	}
	if reason == "" {
		reason = "its protocol to call Stop"
	}
	return reason
}

// Link gives n's process a first relay to the home of to, in a [process.Link]
// message. Both must be nodes of one runtime, or reach each other through it.
func (n *Node) Link(to *Node) error {
	var (
		param relaylayer.Param
		err   error
	)
	to.WithLayer(func(l *relaylayer.Layer) { param, err = l.Admit(l.Home(), n.rid) })
	if err == nil {
		n.WithLayer(func(l *relaylayer.Layer) { _, err = l.Adopt(param, process.Link, nil) })
	}
	return err
}

// WithLayer calls f with the node's layer, under its lock. It is for the code
// that runs a node: to make first links, to take a snapshot, to inject a fault.
func (n *Node) WithLayer(f func(*relaylayer.Layer)) {
	n.mu.Lock()
	defer n.unlock()
	f(n.layer)
}

// Crash ends the node at once. Its peers find it gone.
func (n *Node) Crash() {
	n.lock()
	defer n.unlock()
	n.crash(ErrCrashed)
}

func (n *Node) crash(err error) {
	if !n.layer.Down() {
		n.err = err
		defer func() { _ = recover() }() // The layer is down before it tells its observer.
		n.layer.Crash()
	}
}

// crashOnPanic is deferred under the lock. Restarting the actor, as Proto.Actor
// would, is no use: the action that panicked is half done.
func (n *Node) crashOnPanic() {
	if r := recover(); r != nil {
		n.crash(fmt.Errorf("%w: panic: %v\n%s", ErrCrashed, r, debug.Stack()))
	}
}

func (n *Node) observe(e observe.Event) {
	if n.observer != nil {
		n.observer.Observe(e)
	}
}

// wake tells an actor that the node has work for it.
type wake struct{}

func (n *Node) lock() {
	n.mu.Lock()
	n.steps++
}

// unlock ends a step: it sets the alarm, and wakes the actors that now have work.
func (n *Node) unlock() {
	n.timers.arm(n)
	layer := !n.layerAwake && (n.layer.HasOutput() || n.layer.Down())
	process := !n.processAwake && n.processHasWork()
	n.layerAwake, n.processAwake = n.layerAwake || layer, n.processAwake || process
	n.mu.Unlock()
	if process {
		n.post(&n.processBox, wake{})
	}
	if layer {
		n.post(&n.layerBox, wake{})
	}
}

// post puts a message in a mailbox of the node, unless its actors are stopping.
// That is all that sending to a PID does, after three more cache misses.
func (n *Node) post(box *mailbox, message any) bool {
	n.gate.RLock()
	defer n.gate.RUnlock()
	if !n.closed {
		box.PostUserMessage(message)
	}
	return !n.closed
}
