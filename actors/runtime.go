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
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/wire"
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
	sim    backstage.Simulation[*Node] // zero on the real clock
	system *actor.ActorSystem
	// root has none of a host's middleware, which would change the shared Props at each spawn.
	root  *actor.RootContext
	clock clock
	pool  dispatcher
	// parcels recycles packets, which would be most of the garbage.
	parcels sync.Pool

	nodes                    directory
	layerProps, processProps *actor.Props

	mu       sync.Mutex
	spawning *Node
	closed   bool
	actors   sync.WaitGroup
	pids     []*actor.PID // kept only for a Scheduler in a shared System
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
	rt := &Runtime{cfg: cfg, system: cfg.System}
	if cfg.Simulation != nil {
		cfg.Simulation.Controls = controls{rt}
		rt.sim = *cfg.Simulation
	}
	rt.nodes.numbered = make([]atomic.Pointer[Node], max(rt.sim.Numbered, 0)+1)
	if rt.system == nil {
		rt.system = backstage.SilentSystem()
	}
	rt.root = actor.NewRootContext(rt.system, nil)
	if rt.sim.Scheduler != nil {
		rt.clock = simulatedClock{rt.sim.Scheduler}
	} else {
		rt.clock = realClock{time.Now(), rt.root}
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
	if rt.sim.Scheduler == nil {
		rt.nodes.each((*Node).Crash)
		rt.actors.Wait()
		rt.pool.Close()
	} else if rt.cfg.System != nil {
		// A scheduler at rest runs nothing, so the actors can only be forgotten.
		for _, pid := range rt.pids {
			rt.system.ProcessRegistry.Remove(pid)
		}
	}
	if first && rt.cfg.System == nil {
		rt.system.Shutdown()
	}
}
