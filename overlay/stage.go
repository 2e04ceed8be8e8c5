package overlay

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/process"
)

// stage is how far a new process of a skip graph has come in filling its table.
//
// A link that is made and later displaced costs an introduction and some delegations.
// Until a process has found its next neighbours, nearly every other link is of that sort.
// So it begins by searching: it asks only for nearer next neighbours, and introduces
// itself only to those. It begins building once they have not changed for a while, or
// are established and agree. It then asks for all levels, and introduces itself to
// whoever is next to it on one. It is established from the first time that it is settled
// after that, and stays so, because a repair should be quick.
//
// A stage only delays work, and each ends once the table stops changing. So the overlay
// forms from any mix of stages.
type stage uint8

const (
	established stage = iota
	building
	searching
)

// search is the state of a searching process.
type search struct {
	// next holds the next neighbour on each side as of the last step, or nil.
	next [2]*contact
	// until is the time at which the search ends if they stay the same. It is 0 at first.
	until time.Duration
}

func (s *sorter) enter(next stage) {
	s.stage, s.search, s.own.forming = next, search{}, next != established
	// A label costs a ping to each neighbour. An established process changes it at most once
	// per emulated rule, and one whose table changes all the time does so half as often.
	if s.labels.gap = s.adapter.patience; next == established {
		s.labels.gap /= 2
	}
}

// continueSearch ends the search if that is due, and else sees to a step when it will be.
func (s *sorter) continueSearch(ctx process.Context) {
	var next [2]*contact
	placed := len(s.table) > 0
	for _, way := range []side{left, right} {
		if s.count(way) > 0 {
			next[way] = s.at(way, 0)
			placed = placed && !next[way].forming && s.agrees(way)
		}
	}
	// A nearer neighbour would show in the time of one label and one introduction.
	wait := s.labels.gap + s.adapter.patience/2
	switch now := ctx.Now(); {
	case placed:
		s.enter(building)
	case next != s.search.next || s.search.until == 0:
		s.search = search{next, now + wait}
		ctx.After(wait, s.adapter.steps.schedule)
	case now >= s.search.until && len(s.requests) == 0:
		s.enter(building)
	}
}

// mayRequest reports whether a request for o is due. It waits for an awaited process that is
// nearer and of a higher level, since that one's table will name the true holder of o's slot.
func (s *sorter) mayRequest(o offer) bool {
	way := o.slot.side()
	next := s.count(way) == 0 || way.before(o.Position, s.at(way, 0).self)
	switch {
	case s.stage == searching && !next:
		return false
	case s.stage == established && next:
		// Its keys depend on the next neighbour, and the awaited process may have crashed.
		return true
	}
	return !slices.ContainsFunc(s.requests, func(req introRequest) bool {
		return req.slot.side() == way && way.before(req.Position, o.Position) && (s.stage == searching || req.slot.level() > o.slot.level())
	})
}

// mayIntroduceSelf reports whether the stage allows an introduction to c.
func (s *sorter) mayIntroduceSelf(c *contact) bool {
	return s.stage == established || s.stage == building && c.nextOnALevel || c == s.at(c.slot.side(), 0)
}
