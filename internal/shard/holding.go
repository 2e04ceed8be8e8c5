package shard

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/frame"
)

// A move, a merge and the last hook each need a shard on which no handler runs:
//
//	serving → closing → frozen → serving | dropped
//
// While a shard is closing, calls wait. But a handler may be waiting for a call into its own shard, so
// some must start. Each call has a depth, which is one more than that of the handler that waits
// for it, and it starts if it is deeper than the shallowest handler that runs in the shard. That
// depth never falls, so the shard comes to a stop even under a steady load of such calls.
//
// A handler may also be slow, or wait for a shallow call by way of another key. So after a while the
// shard serves again. It is closed once more when the handlers of that moment have returned, and
// then for twice as long. A handler that hangs thus holds up the shard's other keys only once, and briefly.
// Only a leaver closes a shard for longer than a lease, which can cost callers their deadline. If it could not go, it would lose the state.

// The first closing lasts so many times the patience, and it is doubled at most so often.
const closingPatience, maxDoublings = 5, 10

// table has entities by key.
type table map[string]State

// holding is a shard's entities on this node.
type holding struct {
	*host
	entry frame.Entry
	// table is for the work of [Env.Run] alone while working is set. size is its length in any case.
	table   table
	size    int
	working bool
	// older is for a store, and has the entities that have not been used lately.
	older table
	// dropped says that the node has no right to serve it.
	dropped   bool
	droppedAt time.Time
	// rewrites counts the writes of Tells that have failed, and are being repeated.
	rewrites int

	// turns counts those that are not over, and depths has those whose handler runs.
	turns  int
	depths []int
	// use is what the shard is closing or frozen for, or nil while it serves.
	use *use
	// round counts the closings that have run out of time, and stragglers the turns from before the last.
	// tries counts those since the last that has not.
	round, stragglers, tries int
	// failure is why it could not be encoded, or nil.
	failure *failure
}

// use is something that needs a shard to itself.
type use struct {
	// begin is called once the shard is frozen, and abandon if the use ends for any other reason than [holding.open].
	begin, abandon func()
	frozen         bool
	stopTimer      func()
}

// failure is an error of the user's code, after which something is tried again.
type failure struct {
	err error
	// repeats counts how often it has come again.
	repeats int
	pauses  backoff.Backoff
	paused  bool
}

// failed notes an error, and reports whether it is another than the last.
func (m *Machine) failed(f **failure, err error) (isNew bool) {
	if *f == nil {
		*f = &failure{pauses: backoff.Backoff{First: 50 * time.Millisecond, Max: 5 * time.Second}}
	}
	again := *f
	if isNew = again.err == nil || again.err.Error() != err.Error(); isNew {
		again.repeats = 0
	} else {
		again.repeats++
	}
	again.err, again.paused = err, true
	m.clock.After(again.pauses.Next(), func() { again.paused = false })
	return isNew
}

func (f *failure) pausing() bool { return f != nil && f.paused }

// free reports whether the shard can be put to a use.
func (s *holding) free() bool { return s.use == nil && !s.working && s.stragglers == 0 }

// idle reports whether the shard would be frozen at once.
func (s *holding) idle() bool { return s.free() && s.turns == 0 }

// reserve freezes a shard that is idle.
func (s *holding) reserve(abandon func()) { s.use = &use{abandon: abandon, frozen: true} }

// close begins to close a shard that is free and not idle. abandon must call [holding.open].
func (s *holding) close(begin, abandon func()) {
	s.use = &use{begin: begin, abandon: abandon}
	limit := closingPatience * s.m.cfg.Patience << min(s.tries, maxDoublings)
	if !s.m.departure.leaving {
		limit = min(limit, s.m.cfg.Lease)
	}
	s.use.stopTimer = s.m.clock.After(limit, func() {
		s.round, s.tries, s.stragglers = s.round+1, s.tries+1, s.turns
		abandon()
	})
}

// open ends the use of a shard.
func (s *holding) open() {
	if s.use != nil && s.use.stopTimer != nil {
		s.use.stopTimer()
	}
	s.use, s.m.changed = nil, true
}

// admitsDepth reports whether a call may start, as far as the shard's use goes.
func (s *holding) admitsDepth(depth int) bool {
	return s.use == nil || len(s.depths) > 0 && depth > slices.Min(s.depths)
}

// turnOver follows the end of a turn, and reports whether something else may be due now.
func (s *holding) turnOver(t *Turn) (due bool) {
	if s.turns--; t.round < s.round {
		s.stragglers--
		due = s.stragglers == 0
	}
	if u := s.use; s.turns == 0 && u != nil && !u.frozen {
		u.frozen, s.tries = true, 0
		u.stopTimer()
		u.begin()
		return true
	}
	return due || s.turns == 0 && s.dropped
}

// work runs f without the lock, with the tables of some frozen or orphaned shards to itself.
func (h *host) work(shards []*holding, f, done func()) {
	for _, s := range shards {
		s.working = true
	}
	h.m.run(f, func() {
		for _, s := range shards {
			s.working, s.size = false, len(s.table)+len(s.older)
			h.m.changed = h.m.changed || s.use == nil // Its use was abandoned, and its calls have waited for the work.
		}
		done()
	})
}

func (s *holding) put(key string, state State) {
	if s.table == nil {
		s.table = table{}
	}
	s.table[key] = state
	s.size = len(s.table) + len(s.older)
}

func (s *holding) remove(key string) {
	delete(s.table, key)
	delete(s.older, key)
	s.size = len(s.table) + len(s.older)
}
