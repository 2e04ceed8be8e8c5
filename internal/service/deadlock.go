package service

import (
	"cmp"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/process"
)

// A handler holds its lane while it awaits a reply, and the request waits for a lane. So
// handlers can wait for each other in a cycle, across nodes, and no node sees all of it.
//
// Each stalled call therefore shows, in the label of a sink, the longest chain of calls
// that ends with it. Its receiver reads that label, and gives the stalled calls of the
// lane's running handler a chain that is one longer. In a cycle, chains grow without end.
// A chain carries just one of its calls as a marker, and takes a new one whenever its
// length is a power of two, as in Brent's cycle detection. So once the chains have
// outgrown the cycle, a marker comes back to the lane of its own call. Every request
// that has brought it there is in a cycle, and its caller is told so. No call fails that
// has not been part of a cycle, however slow its receiver is.
//
// Handlers that make several calls at once can be in many cycles, and each further one
// would take twice as long to find. So the handler that has found one starts its chains
// again in a new round, and a later round counts as longer than any earlier one.
//
// With a fixed number of workers, a request waits for any one of several handlers, and a
// cycle through one of them proves nothing while another may still return. So a request
// counts as waiting for the worker that stalled first only when all have been stalled
// for starveTime. A node that has been starved like this does not wait again for a while,
// or a burst would take that long for each of its cycles. The same holds for a request
// that waits for room in the window of a concurrent sink.

const (
	// detectPause gathers changes, since a search looks at all stalled calls.
	detectPause = time.Millisecond
	starveTime  = 2 * time.Second
)

// detector holds both ends of nested calls: those that this node has made, and those
// that have reached it.
type detector struct {
	nested  map[process.Ref]*Op // by the sink that awaits the reply, and by the probe
	stalled []*Op               // in the order of their stalling

	waiters  map[process.Ref]waiter // by the way back or the probe, whose label has the chain
	byLane   map[*Lane]map[process.Ref]bool
	arrivals uint64
	due      bool
	// starvedUntil is until when the node does not wait for starveTime, and
	// starveDue says that a timer will end that wait.
	starvedUntil time.Duration
	starveDue    bool
}

// waiter is a nested call that has reached this node. It lasts until its caller closes it.
type waiter struct {
	caller *Caller // nil for the probe of a Call
	lane   *Lane
	serial uint64 // in the order of arrival
}

func newDetector() detector {
	return detector{nested: map[process.Ref]*Op{}, waiters: map[process.Ref]waiter{}, byLane: map[*Lane]map[process.Ref]bool{}}
}

// watchCaller notes a request, if it is nested and its label is known.
func (s *Service) watchCaller(ctx process.Context, c *Caller, lane *Lane) {
	if c == nil || !c.nested {
		return
	}
	if c.lane = lane; c.via != (process.Ref{}) {
		s.addWaiter(ctx, c.via, waiter{caller: c, lane: lane})
	}
}

// takeWaiter takes the probe of a Call. The sink is nil if it came to no sink of the user's.
func (s *Service) takeWaiter(ctx process.Context, sink *Sink, probe process.Ref) {
	if sink != nil {
		s.addWaiter(ctx, probe, waiter{lane: sink.lane})
	} else if !ctx.IsSink(probe) {
		ctx.Delete(probe)
	}
}

func (s *Service) addWaiter(ctx process.Context, ref process.Ref, w waiter) {
	d := &s.detector
	if d.byLane[w.lane] == nil {
		d.byLane[w.lane] = map[process.Ref]bool{}
	}
	d.arrivals++
	w.serial = d.arrivals
	d.waiters[ref], d.byLane[w.lane][ref] = w, true
	s.reviewWaiter(ctx, ref)
}

// reviewWaiter follows a change of a relay that may be a waiter's.
func (s *Service) reviewWaiter(ctx process.Context, ref process.Ref) {
	if _, found := s.detector.waiters[ref]; !found {
		return
	}
	if ctx.Dead(ref) {
		s.forgetWaiter(ctx, ref)
	} else {
		s.detectSoon(ctx)
	}
}

func (s *Service) forgetWaiter(ctx process.Context, ref process.Ref) {
	d := &s.detector
	w, found := d.waiters[ref]
	if !found {
		return
	}
	delete(d.waiters, ref)
	if delete(d.byLane[w.lane], ref); len(d.byLane[w.lane]) == 0 {
		delete(d.byLane, w.lane)
	}
	s.detectSoon(ctx)
}

func (s *Service) detectSoon(ctx process.Context) {
	if d := &s.detector; !d.due && len(d.stalled) > 0 {
		d.due = true
		ctx.After(detectPause, s.detect)
	}
}

// blocked is what waits for the running handler of one lane.
type blocked struct {
	longest  chain
	byMarker map[uint64][]process.Ref
	// inCycle says that one of those markers is the handler's own.
	inCycle bool
}

// detect ends the cycles that it finds, and brings the labels of the stalled calls up to date.
func (s *Service) detect(ctx process.Context) {
	d := &s.detector
	d.due = false
	behind := s.findBlocked(ctx)
	blockedBy := func(op *Op) *blocked {
		if op.Origin.running() {
			return behind[op.Origin.lane]
		}
		return nil
	}
	var victims []process.Ref
	for _, op := range d.stalled {
		if b := blockedBy(op); b != nil && len(b.byMarker[op.nesting.marker]) > 0 {
			b.inCycle, victims = true, append(victims, b.byMarker[op.nesting.marker]...)
		}
	}
	for _, op := range d.stalled {
		var c chain
		if b := blockedBy(op); b != nil {
			if b.inCycle {
				op.nesting.round = increment(max(op.nesting.round, b.longest.round))
			}
			c = b.longest.extend(op.nesting)
		}
		label := process.Label{Data: c.encode()}
		_ = ctx.SetLabel(op.sink, label)          // The sink lasts as long as the op.
		_ = ctx.SetLabel(op.nesting.probe, label) // This does nothing for an Ask, which has no probe.
	}
	slices.SortFunc(victims, func(a, b process.Ref) int { return cmp.Compare(d.waiters[a].serial, d.waiters[b].serial) })
	for _, ref := range victims {
		_ = ctx.Send(ref, process.Message{Action: header{kind: deadlocked}.encode()}) // If it is dead, the call is over.
		if c := d.waiters[ref].caller; c != nil {
			c.deadlocked.Store(true)
		}
		s.forgetWaiter(ctx, ref)
	}
}

// findBlocked returns what waits for each lane whose handler has a stalled call.
func (s *Service) findBlocked(ctx process.Context) map[*Lane]*blocked {
	d, behind := &s.detector, map[*Lane]*blocked{}
	var (
		workers   []*blocked
		lastStall time.Duration      // of the workers
		sinks     = map[*grant]int{} // the stalled handlers of concurrent sinks
	)
	for _, op := range d.stalled {
		if lane := op.Origin.lane; op.Origin.running() && behind[lane] == nil {
			behind[lane] = &blocked{byMarker: map[uint64][]process.Ref{}}
			if behind[lane].add(ctx, d.byLane[lane]); lane.Shared() && s.isOwn(op.Origin) {
				workers, lastStall = append(workers, behind[lane]), op.nesting.stalledAt
			}
			if g := op.Origin.concurrent; g != nil && g.service == s {
				if sinks[g]++; sinks[g] == g.running && s.layer.Internal(sealed.Inside()).Full(g.ref) && s.starved(ctx, op.nesting.stalledAt) {
					behind[lane].add(ctx, d.byLane[g.sink.lane])
				}
			}
		}
	}
	if fixed := s.cfg.Executor.FixedWorkers(); fixed > 0 && len(workers) >= fixed && (fixed == 1 || s.starved(ctx, lastStall)) {
		for lane, waiters := range d.byLane {
			if lane.Shared() && behind[lane] == nil {
				workers[0].add(ctx, waiters)
			}
		}
	}
	return behind
}

// starved reports whether workers that have all been stalled since some time count as stuck.
func (s *Service) starved(ctx process.Context, since time.Duration) bool {
	d, now := &s.detector, ctx.Now()
	if now >= since+starveTime || now < d.starvedUntil {
		d.starvedUntil = now + starveTime
		return true
	}
	if !d.starveDue {
		d.starveDue = true
		ctx.After(since+starveTime-now, func(ctx process.Context) {
			d.starveDue = false
			s.detectSoon(ctx)
		})
	}
	return false
}

func (b *blocked) add(ctx process.Context, waiters map[process.Ref]bool) {
	for ref := range waiters {
		if c, _ := parseChain(ctx.Label(ref).Data); c.length > 0 && !ctx.Dead(ref) {
			if b.byMarker[c.marker] = append(b.byMarker[c.marker], ref); c.longerThan(b.longest) {
				b.longest = c
			}
		}
	}
}
