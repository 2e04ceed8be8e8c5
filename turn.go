package relays

import (
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/slab"
)

// runner runs the turns of lanes. A node keeps its idle ones, so that a turn needs no allocation.
type runner struct {
	node *Node
	run  func() // the method runTurns
	lane *service.Lane
	// handlerFor chooses among the handlers of a node, or returns that of a sink.
	handlerFor func(action string) Handler
	contexts   slab.Values[handlerContext]
	follower   service.Job // the message of a batch that is being handled
}

// startTurn runs a lane's turn on a goroutine, and then each turn that the node passes to it.
func (n *Node) startTurn(lane *service.Lane, handlerFor func(action string) Handler) {
	r, _ := n.runners.Get().(*runner)
	if r == nil {
		r = &runner{node: n}
		r.run = r.runTurns
	}
	r.lane, r.handlerFor = lane, handlerFor
	n.pool.Go(r.run)
}

func (r *runner) runTurns() {
	for ; r.lane != nil; r.lane = r.node.core.EndTurn(r.lane) {
		r.runTurn()
	}
	r.handlerFor, r.follower = nil, service.Job{}
	r.node.runners.Put(r)
}

func (r *runner) runTurn() {
	var (
		n, lane = r.node, r.lane
		started int
		turn    = n.meter.Turn()
	)
	jobs, _ := lane.Turn()
	for i := range jobs {
		contexts := r.contexts.Take(jobs[i].Count())
		for index := range contexts {
			job, ctx := jobs[i].At(index, &r.follower), &contexts[index]
			lane.Starting(started)
			if started++; !n.core.Begin(lane, job, &ctx.origin) {
				continue
			}
			var outcome service.Outcome
			if job.ForEntity != nil {
				n.runEntity(ctx, lane, job, &outcome)
			} else {
				turn.Begin()
				n.runHandler(ctx, r.handlerFor(job.Action), job, &outcome)
				turn.End(ctx, measureOf(job, &outcome))
			}
			n.core.Conclude(job, &ctx.origin, &outcome)
		}
	}
}
