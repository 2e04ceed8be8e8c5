package overlay

import (
	"math"
	"time"

	"github.com/relay-overlay/relays/process"
)

// Place is a process's part of the overlay, as far as it knows. A key belongs
// to the process with the nearest position, and to the left one if two are
// equally near.
type Place struct {
	// First and Last bound the keys that it owns. If First is above Last, as
	// for a leaver, it owns none.
	First, Last Key
	// Alone says that it has no neighbour.
	Alone bool
	// Settled says that its next neighbours agree that it is next to them, and
	// that it awaits no introduction.
	Settled bool
}

// Owns reports whether key is in the place.
func (p Place) Owns(key Key) bool { return p.First <= key && key <= p.Last }

// claimPatience is how many times its patience a process waits for a lost
// neighbour's successor, before it takes the keys up to the next that it knows.
const claimPatience = 8

// claim keeps a process's place. It gives keys up at once, but takes keys only
// when the neighbour on that side agrees. Otherwise a process whose neighbour
// leaves would, for a moment, own all keys up to some distant one.
type claim struct {
	sorter *sorter
	place  Place
	// until holds, for each side, the time at which the place grows even without the
	// neighbour's agreement. It is 0 while nothing is waited for.
	until [2]time.Duration
}

func newClaim(s *sorter) claim { return claim{sorter: s, place: Place{Last: math.MaxUint64}} }

// update reports whether the place has changed.
func (c *claim) update(ctx process.Context) bool {
	s, was := c.sorter, c.place
	if ctx.Leaving() {
		c.place = Place{First: 1}
		return c.place != was
	}
	first, leftAgrees := c.bound(left)
	last, rightAgrees := c.bound(right)
	if c.mayMove(ctx, left, first >= was.First || leftAgrees) {
		c.place.First = first
	}
	if c.mayMove(ctx, right, last <= was.Last || rightAgrees) {
		c.place.Last = last
	}
	c.place.Alone = len(s.table) == 0
	c.place.Settled = c.until == [2]time.Duration{} && s.settled()
	return c.place != was
}

// bound returns the outermost key on a side by the table, and whether the
// neighbour there agrees.
func (c *claim) bound(way side) (key Key, agreed bool) {
	s := c.sorter
	if s.count(way) == 0 {
		return [2]Key{0, math.MaxUint64}[way], false
	}
	next := s.at(way, 0)
	if way == left {
		key = border(next.self, s.own.self) + 1
	} else {
		key = border(s.own.self, next.self)
	}
	return key, s.agrees(way)
}

// mayMove reports whether the bound on a side may move now. Unless the caller is sure,
// that takes a wait, which the first such call starts.
func (c *claim) mayMove(ctx process.Context, way side, sure bool) bool {
	switch until := &c.until[way]; {
	case sure || *until != 0 && ctx.Now() >= *until:
		*until = 0
		return true
	case *until == 0:
		a := c.sorter.adapter
		*until = ctx.Now() + claimPatience*a.patience
		ctx.After(claimPatience*a.patience, a.step)
	}
	return false
}
