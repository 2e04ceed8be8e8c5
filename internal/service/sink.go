package service

import (
	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/process"
)

// Sink is an endpoint of the user's. It outlasts incarnations, and has a relay in each
// in which its Ref is asked for. The caller keeps its methods from running at once.
type Sink struct {
	// lane has the jobs, unless the sink is concurrent. Each job then has a lane of its own,
	// and this one only stands for the sink in the search for cycles.
	lane       *Lane
	run        func(*Lane)
	concurrent bool

	own   *Handle // in the last incarnation in which it was asked for
	ended error
}

// NewSink returns a sink whose turns run starts, like [executor.Config.Run]. A concurrent one
// starts a turn for each message at once, so only its window bounds them.
func NewSink(run func(*Lane), concurrent bool) *Sink {
	return &Sink{lane: executor.NewSinkLane(run), run: run, concurrent: concurrent}
}

// Handle returns the sink's Ref in s, or nil if [Sink.Open] has to make one.
func (k *Sink) Handle(s *Service) *Handle {
	switch {
	case k.own.Service() == s:
		return k.own
	case k.ended != nil:
		return DeadHandle(k.ended)
	}
	return nil
}

// Open gives the sink a relay in s, and returns its Ref.
func (k *Sink) Open(ctx process.Context, s *Service) *Handle {
	if s.leaving() {
		k.own = s.deadHandle(ErrDraining)
	} else {
		k.own = s.newGrant(ctx.NewRelay(), k).newHandle(ctx)
	}
	return k.own
}

// End marks the sink as revoked or draining, by its cause. It returns its Ref in the last
// incarnation that has one, for [Handle.EndSink], or else nil.
func (k *Sink) End(cause error) *Handle {
	if k.ended = cause; k.own == nil || k.own.grant == nil {
		return nil
	}
	return k.own
}

// EndSink carries out [Sink.End].
func (h *Handle) EndSink(ctx process.Context) {
	g := h.grant
	if g.sink.ended == ErrRevoked { //nolint:errorlint // End is given the very value
		g.die(ErrRevoked)
		h.CutOff()
	} else {
		ctx.Drain(g.ref)
	}
	g.review(ctx)
}

func (s *Service) submitToSink(ctx process.Context, g *grant, h header, m *process.Message) {
	var job Job
	s.fillJob(ctx, &job, h, extensionIn(m), m, true)
	lane := g.sink.lane
	if g.sink.concurrent {
		job.hold, job.concurrent, lane = ctx.Hold(), g, executor.NewSinkLane(g.sink.run)
		g.running++
	} else {
		job.hold, job.followers = s.layer.Internal(sealed.Inside()).HoldBatch(isSend)
	}
	s.held += job.Count()
	s.watchCaller(ctx, job.Caller, lane)
	s.cfg.Executor.SubmitToSink(lane, job)
}

func isSend(action string) bool { return action != "" && Kind(action[0]) == Send }
