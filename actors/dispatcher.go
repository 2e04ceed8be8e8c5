package actors

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/pool"
)

// dispatcher gives the actors of a runtime their turns.
type dispatcher interface {
	actor.Dispatcher
	// spawned is told of each new node, under the runtime's lock.
	spawned(n *Node)
	// stop returns once none of the runtime's actors will run again.
	stop(rt *Runtime)
}

// poolDispatcher is like Proto.Actor's default one, but keeps a few goroutines between turns.
type poolDispatcher struct{ pool.Pool }

func (d *poolDispatcher) Schedule(turn func()) { d.Go(turn) }

func (*poolDispatcher) Throughput() int { return 300 }

func (*poolDispatcher) spawned(*Node) {}

func (d *poolDispatcher) stop(rt *Runtime) {
	rt.nodes.each((*Node).Crash)
	rt.actors.Wait()
	d.Close()
}
