package service

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/relay-overlay/relays/process"
)

// goLastPatience is how many times its patience a leaver waits for its own work, before it lets the others go first.
const goLastPatience, maxDoublings = 8, 16

// leaver is what a service keeps while it leaves.
type leaver struct {
	// heldUp says that it waits for handlers, replies or the hook, and has since heldUpSince.
	heldUp      bool
	heldUpSince time.Duration
	// last is what the departure protocol has been told, and timed says that a timer will review it.
	last, timed bool
	// lasts counts how often it has gone last. Each time doubles the wait, or two slow
	// leavers could take turns for ever, and pass the same values back and forth.
	lasts int
}

// Leave implements [process.Protocol].
func (s *Service) Leave(ctx process.Context) {
	clear(s.tickets)
	for _, ref := range ctx.Relays() {
		if g := s.grants[ref]; g != nil && (g.sink != nil || ctx.Incoming(ref) > 0) || s.inbounds.bySink[ref] != nil {
			ctx.Drain(ref)
		}
	}
	s.reviewLeaver(ctx)
}

// WaitsFor implements [process.Waiter].
func (s *Service) WaitsFor(process.Context) string {
	switch {
	case s.routed > 0:
		return fmt.Sprintf("its service to handle routed messages (%d)", s.routed)
	case s.held > 0:
		return fmt.Sprintf("the handlers of its sinks (messages held: %d)", s.held)
	case s.deferred > 0:
		return fmt.Sprintf("its service to give the replies that it has put off (%d)", s.deferred)
	case len(s.entities.lines) > 0:
		first := slices.MinFunc(slices.Collect(maps.Keys(s.entities.lines)), func(a, b fullKey) int { return strings.Compare(a.kind, b.kind) })
		return fmt.Sprintf("its Tells to be handled, which takes a holder that can serve them (kind %q, keys in all: %d)", first.kind, len(s.entities.lines))
	case s.openCalls() > 0:
		return fmt.Sprintf("replies to its calls (%d)", s.openCalls())
	case s.requests > 0:
		return "the answer to a join or a ticket"
	}
	return s.cfg.Executor.HookBlocker()
}

// openCalls counts the calls that have been sent, and are not over.
func (s *Service) openCalls() int { return len(s.calls) + s.directs.calls + s.redirected }

// reviewLeaver follows each action.
func (s *Service) reviewLeaver(ctx process.Context) {
	if !ctx.Leaving() {
		return
	}
	v := &s.leaver
	busy := s.routed+s.held+s.deferred+s.openCalls() > 0 || s.cfg.Executor.HookBlocker() != ""
	// The last of all leavers has no link. If its work needs one, it must let another be last.
	if heldUp := busy && (s.routing.Len() == 0 || s.Links(ctx) > 0); heldUp != v.heldUp {
		v.heldUp, v.heldUpSince = heldUp, ctx.Now()
	}
	s.reviewRank(ctx)
	// A way back keeps the process from stopping, and a blocked receiver would never let go of it.
	if !busy && len(s.directs.byRelay) > 0 && ctx.Incoming(ctx.Home()) == 0 {
		for _, to := range slices.Sorted(maps.Keys(s.directs.to)) {
			s.closeWayBack(ctx, s.directs.to[to])
		}
	}
}

// reviewRank has a leaver go last while its own work holds it up, so that it holds up no other.
func (s *Service) reviewRank(ctx process.Context) {
	v := &s.leaver
	if v.heldUp == v.last || v.timed {
		return
	}
	v.timed = true
	due := func(ctx process.Context) time.Duration {
		if !v.heldUp {
			return 0
		}
		return v.heldUpSince + goLastPatience*s.cfg.Patience<<min(v.lasts, maxDoublings) - ctx.Now()
	}
	ctx.After(due(ctx), func(ctx process.Context) {
		if v.timed = false; due(ctx) <= 0 {
			if v.last = v.heldUp; v.last {
				v.lasts++
			}
			s.overlay.GoLast(ctx, v.last)
		}
		s.reviewRank(ctx)
	})
}
