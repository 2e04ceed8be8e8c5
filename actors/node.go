package actors

import (
	crand "crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"runtime/debug"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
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
	Observer observe.Observer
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
	timeoutDue                     bool
	layerAwake, processAwake       bool
}

// randomness is one seeded stream.
type randomness struct {
	source rand.PCG
	rand.Rand
}

func (r *randomness) seed(seed, stream uint64) {
	r.source.Seed(wire.Mix(seed), wire.Mix(seed+stream))
	r.Rand = *rand.New(&r.source)
}

type cryptoSource struct{}

func (cryptoSource) Uint64() uint64 {
	var b [8]byte
	_, _ = crand.Read(b[:]) // never fails
	return binary.LittleEndian.Uint64(b[:])
}

// Spawn starts a node.
func (rt *Runtime) Spawn(cfg NodeConfig) (*Node, error) {
	if cfg.Protocol == nil {
		return nil, errors.New("the node has no protocol")
	}
	var keys rand.Source = cryptoSource{}
	seed := cfg.Seed
	if seed == 0 {
		seed = keys.Uint64()
	} else {
		keys = rand.NewPCG(wire.Mix(seed), wire.Mix(seed+1))
	}
	n := &Node{rt: rt, rid: cfg.RID, protocol: cfg.Protocol, observer: cfg.Observer, onDown: cfg.OnDown}
	for n.rid == 0 {
		n.rid = relaylayer.RID(keys.Uint64())
	}
	n.random.seed(seed, 2)
	n.delays.seed(seed, 3)
	n.ctx.n, n.out.n = n, n
	n.layer = relaylayer.New(relaylayer.Config{
		RID: n.rid, Random: keys, Window: cfg.Window, WindowBytes: cfg.WindowBytes, Observer: cfg.Observer,
	})
	n.timers.start(n)
	if err := rt.register(n); err != nil {
		return nil, err
	}
	n.lock()
	n.unlock() // sets the alarm and starts the process
	return n, nil
}

func (rt *Runtime) register(n *Node) error {
	rt.mu.Lock()
	defer rt.mu.Unlock()
	if rt.closed {
		return ErrClosed
	}
	if rt.nodes[n.rid] != nil {
		return fmt.Errorf("the RID %d is taken", n.rid)
	}
	var middleware []actor.SenderMiddleware
	if rt.cfg.Delay != nil {
		middleware = append(middleware, n.delayMiddleware)
	}
	n.layerPID = rt.spawn((*layerActor)(n), &n.layerBox, middleware)
	n.processPID = rt.spawn((*processActor)(n), &n.processBox, nil)
	rt.nodes[n.rid] = n
	if rt.cfg.Scheduler != nil && rt.cfg.System != nil {
		rt.pids = append(rt.pids, n.layerPID, n.processPID)
	}
	return nil
}

func (rt *Runtime) spawn(a actor.Actor, box *mailbox, middleware []actor.SenderMiddleware) *actor.PID {
	options := []actor.PropsOption{actor.WithMailbox(func() actor.Mailbox { return box })}
	if rt.cfg.Scheduler != nil {
		options = append(options, actor.WithDispatcher(rt.cfg.Scheduler))
	}
	if len(middleware) > 0 {
		options = append(options, actor.WithSenderMiddleware(middleware...))
	}
	rt.actors.Add(1)
	return rt.system.Root.Spawn(actor.PropsFromProducer(func() actor.Actor { return a }, options...))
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
		n.post(n.processPID, wake{})
	}
	if layer {
		n.post(n.layerPID, wake{})
	}
}

// post puts a message in a mailbox of the node, unless its actors are stopping.
func (n *Node) post(pid *actor.PID, message any) bool {
	n.gate.RLock()
	defer n.gate.RUnlock()
	if !n.closed {
		n.rt.system.Root.Send(pid, message)
	}
	return !n.closed
}
