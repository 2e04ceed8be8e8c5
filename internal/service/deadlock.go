package service

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
	"time"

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
// outgrown the cycle, a marker comes back to the lane of its own call, which then fails.
// No call fails that has not been part of a cycle, however slow its receiver is.
//
// With a fixed number of workers, a request waits for any one of several handlers, and a
// cycle through one of them proves nothing while another may still return. So a request
// counts as waiting for the worker that stalled first only when all have been stalled
// for starveTime. A node that has been starved like this does not wait again for a while,
// or a burst would take that long for each of its cycles.

const (
	// detectPause gathers changes, since a search looks at all stalled calls.
	detectPause = time.Millisecond
	starveTime  = 2 * time.Second
)

// chain is what the label of a nested call says.
type chain struct {
	length uint32
	marker uint64
}

const (
	chainVersion = 1
	chainSize    = 1 + 4 + 8
)

func (c chain) encode() string {
	return string(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32([]byte{chainVersion}, c.length), c.marker))
}

func parseChain(label string) (c chain, ok bool) {
	if len(label) < chainSize || label[0] != chainVersion {
		return c, false
	}
	b := []byte(label[:chainSize])
	return chain{binary.BigEndian.Uint32(b[1:]), binary.BigEndian.Uint64(b[5:])}, true
}

// extend returns the chain that ends with the call which has this marker.
func (c chain) extend(marker uint64) chain {
	if c.length = min(c.length, math.MaxUint32-1) + 1; bits.OnesCount32(c.length) == 1 {
		c.marker = marker
	}
	return c
}

func (c chain) longerThan(other chain) bool {
	return cmp.Or(cmp.Compare(c.length, other.length), cmp.Compare(c.marker, other.marker)) > 0
}

// detector holds both ends of nested calls: those that this node has made, and those
// that have reached it.
type detector struct {
	nested  map[process.Ref]*Op // by the sink that awaits the reply
	stalled []*Op               // in the order of their stalling

	waiters map[process.Ref]waiter // by the relay that shows their label
	byLane  map[*Lane]map[process.Ref]bool
	due     bool
	// starvedUntil is until when the node does not wait for starveTime, and
	// starveDue says that a timer will end that wait.
	starvedUntil time.Duration
	starveDue    bool
}

// waiter is a nested call that has reached this node. It lasts until its caller closes it.
type waiter struct {
	caller *Caller // nil for the probe of a Call
	lane   *Lane
}

func newDetector() detector {
	return detector{nested: map[process.Ref]*Op{}, waiters: map[process.Ref]waiter{}, byLane: map[*Lane]map[process.Ref]bool{}}
}

// watchCaller notes a request, if it is nested.
func (s *Service) watchCaller(ctx process.Context, c *Caller, lane *Lane) {
	if c != nil && isNested(ctx, c.via) {
		s.addWaiter(ctx, c.via, waiter{c, lane})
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
	if w.caller != nil {
		w.caller.abandoned.Store(true)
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
	longest chain
	markers map[uint64]bool
}

// detect brings the labels of the stalled calls up to date, and fails those in a cycle.
func (s *Service) detect(ctx process.Context) {
	d := &s.detector
	d.due = false
	behind := s.findBlocked(ctx)
	var victims []*Op
	for _, op := range d.stalled {
		var c chain
		if b := behind[op.Origin.lane]; b != nil && op.Origin.running() {
			if c = b.longest.extend(op.nesting.marker); b.markers[op.nesting.marker] {
				victims = append(victims, op)
				continue
			}
		}
		label := process.Label{Data: c.encode()}
		_ = ctx.SetLabel(op.sink, label)          // The sink lasts as long as the op.
		_ = ctx.SetLabel(op.nesting.probe, label) // An Ask has none.
	}
	for _, op := range victims {
		s.finish(ctx, op, ErrDeadlock)
	}
}

// findBlocked returns what waits for each lane whose handler has a stalled call.
func (s *Service) findBlocked(ctx process.Context) map[*Lane]*blocked {
	d, behind := &s.detector, map[*Lane]*blocked{}
	var (
		workers   []*blocked
		lastStall time.Duration // of the workers
	)
	for _, op := range d.stalled {
		if lane := op.Origin.lane; op.Origin.running() && behind[lane] == nil {
			behind[lane] = &blocked{markers: map[uint64]bool{}}
			if behind[lane].add(ctx, d.byLane[lane]); lane.Shared() && s.isOwn(op.Origin) {
				workers, lastStall = append(workers, behind[lane]), op.nesting.stalledAt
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

// add gives the same result in any order of the waiters.
func (b *blocked) add(ctx process.Context, waiters map[process.Ref]bool) {
	for ref := range waiters {
		if c, _ := parseChain(ctx.Label(ref).Data); c.length > 0 && !ctx.Dead(ref) {
			if b.markers[c.marker] = true; c.longerThan(b.longest) {
				b.longest = c
			}
		}
	}
}
