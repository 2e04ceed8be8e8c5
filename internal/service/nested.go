package service

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/process"
)

// stallTime is how long a nested call waits before it takes part in the search for
// cycles. Most calls are over by then, and so cost that search nothing.
// A detached call waits much longer, since a cycle through it is most likely none.
const stallTime, detachedStallTime = 50 * time.Millisecond, 10 * time.Second

// nesting is the part of a call that a running handler has made.
type nesting struct {
	counted   bool // by the executor, as a reply that the handler awaits
	stalled   bool
	stalledAt time.Duration
	// deferred says that the handler of the request has returned, so the call waits for no lane.
	deferred bool
	// probe is a second sink of a stalled Call, with the same label as the first.
	probe process.Ref
	// marker names the call in labels, and round is the least that its chain has.
	marker uint64
	round  uint32
	// pinned keeps the Ref of a Call, through which the probe has to be sent.
	pinned *grant
}

// isNested reports whether a way back is that of a nested call.
func isNested(ctx process.Context, wayBack process.Ref) bool {
	_, ok := parseChain(ctx.Label(wayBack).Data)
	return ok
}

func (s *Service) beginNesting(ctx process.Context, op *Op) {
	n, o := &nesting{counted: true}, op.Origin
	op.nesting = n
	_ = ctx.SetLabel(op.sink, process.Label{Data: chain{}.encode()}) // The sink is new.
	o.executor.Await(o.lane, o.turn, 1)
	if op.Kind == Call && op.Via.Service() == s && op.Via.grant != nil {
		n.pinned = op.Via.grant
		n.pinned.pins++
	}
	s.awaitStall(ctx, op)
}

// awaitStall lets its timer find the op in a map. A timer cannot be stopped, and would
// otherwise keep a whole message alive.
func (s *Service) awaitStall(ctx process.Context, op *Op) {
	sink, wait := op.sink, stallTime
	if op.Detached {
		wait = detachedStallTime
	}
	s.detector.nested[sink] = op
	ctx.After(wait, func(ctx process.Context) {
		if op := s.detector.nested[sink]; op != nil && !op.nesting.deferred {
			s.stall(ctx, op)
		}
	})
}

func (s *Service) stall(ctx process.Context, op *Op) {
	n := op.nesting
	switch {
	case op.queue != nil && !s.retry(ctx, op):
		// The last leaver has no link, and neither has a joiner whose seeds all leave.
		// The others may be waiting for this very handler, so that may last for ever.
		if op.queue == &s.routing && s.Links(ctx) == 0 && s.cfg.Host.Stage() != membership.Ready {
			s.finish(ctx, op, ErrFull)
		} else {
			s.awaitStall(ctx, op)
		}
		return
	case op.service == nil:
		return
	case op.direct != nil:
		s.tellAbout(ctx, op.direct, op, waiting, op.sink)
	case n.pinned != nil:
		// The request may be parked behind a full window, where the receiver cannot see its label.
		n.probe = ctx.NewRelay()
		s.detector.nested[n.probe] = op
		_ = ctx.SetLabel(n.probe, process.Label{Data: chain{}.encode()})
		// If the Ref is dead, the call is about to end anyway.
		_ = ctx.Send(n.pinned.ref, process.Message{Action: header{kind: waiting}.encode(), Refs: []process.Ref{n.probe}, Trace: op.Trace})
	}
	n.stalled, n.stalledAt, n.marker = true, ctx.Now(), ctx.Rand().Uint64()
	s.detector.stalled = append(s.detector.stalled, op)
	s.detectSoon(ctx)
}

// unstall takes a call out of the search for cycles, since it waits for no lane at present.
func (s *Service) unstall(ctx process.Context, op *Op) {
	n := op.nesting
	if n == nil || !n.stalled {
		return
	}
	n.stalled = false
	s.detector.stalled = slices.DeleteFunc(s.detector.stalled, func(other *Op) bool { return other == op })
	_ = ctx.SetLabel(op.sink, process.Label{Data: chain{}.encode()}) // The sink lasts as long as the op.
	_ = ctx.SetLabel(n.probe, process.Label{Data: chain{}.encode()}) // This does nothing if it has no probe.
	s.awaitStall(ctx, op)
}

// endNesting is the part of the end of a call that touches no relay.
func (s *Service) endNesting(op *Op) {
	n, d := op.nesting, &s.detector
	if n == nil || !n.counted {
		return
	}
	n.counted = false
	op.Origin.executor.Await(op.Origin.lane, op.Origin.turn, -1)
	delete(d.nested, op.sink)
	delete(d.nested, n.probe)
	if n.stalled {
		d.stalled = slices.DeleteFunc(d.stalled, func(other *Op) bool { return other == op })
	}
}

func (s *Service) closeNesting(ctx process.Context, op *Op) {
	n := op.nesting
	if n.probe != (process.Ref{}) {
		s.closeSink(ctx, n.probe)
	}
	if n.pinned != nil {
		n.pinned.pins--
		n.pinned.review(ctx)
	}
}
