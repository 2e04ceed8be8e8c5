package actors

import (
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/sched"
)

// inject replaces a new runtime's clock, dispatcher and network with a
// simulator's. No other code in this package knows which it has.
func (rt *Runtime) inject(s *backstage.Simulation[*Node]) {
	s.Controls = controls{rt, s.Scheduler}
	rt.nodes.numbered = make([]atomic.Pointer[Node], max(s.Numbered, 0)+1)
	rt.clock = scheduledClock{s.Scheduler}
	rt.dispatcher = &scheduledDispatcher{Scheduler: s.Scheduler, shared: rt.cfg.System != nil}
	rt.skipsTimeout = s.SkipsTimeout
	if s.Tap != nil {
		rt.tap = s.Tap
	}
	if s.Delay != nil {
		network := &delayedNetwork{scheduler: s.Scheduler, delay: s.Delay, faults: s.Faults, batch: s.Batch}
		if s.Faults == nil {
			network.faults = noFaults{}
		}
		rt.network = network
	}
}

// scheduledClock is the clock of a scheduler.
type scheduledClock struct{ sched.Scheduler }

func (c scheduledClock) set(d time.Duration, a *alarm) func() {
	c.After(d, a)
	return nil
}

// scheduledDispatcher leaves the actors' turns to a scheduler.
type scheduledDispatcher struct {
	sched.Scheduler
	// shared says that the actor system outlives the runtime. Only then is pids kept.
	shared bool
	pids   []*actor.PID
}

func (d *scheduledDispatcher) spawned(n *Node) {
	if d.shared {
		d.pids = append(d.pids, n.layerPID, n.processPID)
	}
}

// stop can only forget the actors, since a scheduler at rest runs nothing.
func (d *scheduledDispatcher) stop(rt *Runtime) {
	for _, pid := range d.pids {
		rt.system.ProcessRegistry.Remove(pid)
	}
	d.pids = nil
}
