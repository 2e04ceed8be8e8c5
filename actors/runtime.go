// Package actors runs processes and their relay layers on Proto.Actor.
//
// A [Node] is two actors around one lock. The process actor runs a
// [process.Protocol], whose primitives are direct calls into the layer. The
// layer actor takes packets from other layers, sends what the layer has
// queued, and runs its Timeout. Layers meet only through mailboxes.
//
// Most programs want package relays, for a service, or sim, for a simulation.
// Use this package to run a protocol of your own on the real clock: make a
// [Runtime], spawn nodes, connect them with [Node.Link], and close the runtime
// when done.
package actors

import (
	"errors"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

// ErrClosed is returned by a runtime that was closed.
var ErrClosed = errors.New("the runtime is closed")

// Packet is one delivery from a layer to another.
type Packet = wire.Packet

// Transport carries packets to layers outside a [Runtime]. It hands what comes
// back to [Runtime.Deliver]. Each message must arrive exactly once, or be
// answered with the verdict that its layer is gone; order doesn't matter.
type Transport interface {
	// Send must not block. The packet is valid only during the call.
	Send(*Packet)
}

// Config describes a [Runtime]. The zero value works.
type Config struct {
	// System is the actor system to spawn in. The default is a new, silent one.
	System *actor.ActorSystem
	// Timeout is the mean time between the Timeouts of a node that has work. It
	// doubles up to IdleTimeout while there is none. The defaults are 1 s, and 16
	// times Timeout.
	Timeout, IdleTimeout time.Duration
	// Remote carries packets for layers that are not in this runtime. Without
	// it, they count as gone.
	Remote Transport
	// Simulation is for package sim. Leave it nil.
	Simulation *backstage.Simulation[*Node]

	_ [0]func() // not comparable, so that later releases can add any field
}

// Runtime is a set of nodes that reach each other without a network.
type Runtime struct {
	cfg    Config
	system *actor.ActorSystem
	// root has none of a host's middleware, which would change the shared Props at each spawn.
	root *actor.RootContext

	clock      clock
	dispatcher dispatcher
	network    network
	// tap sees each packet just before its layer does.
	tap func(*Packet)
	// skipsTimeout is nil except in a simulation that skips idle time.
	skipsTimeout func(*relaylayer.Layer) bool
	pools        *pools

	nodes                    directory
	layerProps, processProps *actor.Props

	mu       sync.Mutex
	spawning *Node
	closed   bool
	actors   sync.WaitGroup
}

// New returns a runtime without nodes.
func New(cfg Config) *Runtime {
	if cfg.Timeout <= 0 {
		cfg.Timeout = time.Second
	}
	if cfg.IdleTimeout <= 0 {
		cfg.IdleTimeout = 16 * cfg.Timeout
	}
	cfg.IdleTimeout = max(cfg.IdleTimeout, cfg.Timeout)
	rt := &Runtime{cfg: cfg, system: cfg.System, pools: new(pools)}
	if rt.system == nil {
		rt.system = backstage.SilentSystem()
	}
	rt.root = actor.NewRootContext(rt.system, nil)
	rt.clock, rt.dispatcher, rt.network = realClock{time.Now(), rt.root}, &poolDispatcher{}, directNetwork{}
	rt.tap = func(*Packet) {}
	if cfg.Simulation != nil {
		rt.inject(cfg.Simulation)
	}
	rt.makeProps()
	return rt
}

// Close crashes the nodes that are left, and waits until their actors have
// stopped. It must not be called from a protocol.
func (rt *Runtime) Close() {
	rt.mu.Lock()
	first := !rt.closed
	rt.closed = true
	rt.mu.Unlock()
	rt.dispatcher.stop(rt)
	if first && rt.cfg.System == nil {
		rt.system.Shutdown()
	}
}
