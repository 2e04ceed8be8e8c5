package relays

import (
	"cmp"

	"github.com/relay-overlay/relays/internal/measure"
	"github.com/relay-overlay/relays/internal/service"
)

// startMetrics runs before the core starts, since a node may end at any time after that.
func (n *Node) startMetrics() (err error) {
	n.meter, err = measure.New(measure.Config{Provider: n.cfg.MeterProvider, ErrorType: errorType, Waiting: n.waiting})
	if err == nil {
		n.stopMetrics, err = n.meter.Watch(cmp.Or(n.cfg.Name, n.Addr()), n.standing)
	}
	return err
}

func (n *Node) standing() (s measure.Standing, started bool) {
	if n.core.Current() == nil {
		return s, false
	}
	s = measure.Standing{Share: n.Share().Fraction(), Members: len(n.core.View().Owners)}
	for _, k := range n.core.Shards().Status() {
		s.Kinds = append(s.Kinds, measure.Kind{Name: k.Name, Shards: k.Held, Entities: k.Entities, Given: k.Given, Taken: k.Taken})
	}
	return s, true
}

func (n *Node) waiting(visit func(action string, handled bool)) {
	n.core.Waiting(func(lane *service.Lane, job *service.Job) {
		atSink := !lane.Shared() && job.From == 0
		visit(measuredAction(job), atSink || job.ForEntity != nil)
	})
}

func measureOf(job *service.Job, o *service.Outcome) measure.Handling {
	return measure.Handling{Action: measuredAction(job), Err: o.Failure(), Unknown: o.NoHandler, Answered: job.Caller != nil}
}

func measuredAction(job *service.Job) string {
	if job.ForEntity != nil {
		return measure.EntityAction(job.ForEntity.Kind, job.Action)
	}
	return job.Action
}
