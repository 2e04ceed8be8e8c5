package overlay

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// sorter is the classical protocol of both shapes. It has three rules:
//
//  1. Keep the nearest neighbour in each slot. Reverse another if it keeps you, and
//     else delegate it toward where it belongs.
//  2. Introduce yourself to a neighbour whose table you would improve.
//  3. Ask a neighbour to introduce whoever in its table would improve yours.
//
// Where none applies, every process agrees with its next neighbours on each
// level, and in a connected graph only the target does that. All three read
// labels, so a settled overlay needs no message to know that it is settled.
// Uses of rules 2 and 3 that would likely be wasted are put off: see [stage].
type sorter struct {
	shape Shape
	own   advertisement

	// table holds the neighbours that have a slot, in the order of the line.
	// The first split of them are on the left.
	table    []*contact
	split    int
	contacts map[*Peer]*contact
	// requests holds the introductions that were asked for and are still awaited.
	requests []introRequest
	// waited counts the Timeouts since the last retry. wait is how many must pass
	// before the next one.
	waited, wait int
	// sent says that a request or an introduction has gone out since the last Timeout.
	sent bool

	stage  stage
	search search
	// postponed says that the last step has put a request or an introduction off.
	postponed bool

	adapter *adapter
	labels  throttle
	// stepped is called at the end of each step, when the table is up to date.
	stepped func(process.Context)
}

// contact is a neighbour together with its decoded advertisement.
type contact struct {
	advertisement
	peer  *Peer
	label string
	slot  slot
	// fits holds, for each position in its table, the slot that it fits here.
	fits []slot
	// mutual says that the neighbour's table holds this process. needsUs says that it
	// does not, and that this process would improve it.
	mutual, needsUs bool
	// nextOnALevel says that it is in the table, and no nearer one there has a higher level.
	nextOnALevel bool
	// introduced says that this process has introduced itself in the neighbour's
	// present epoch.
	introduced bool
}

func (s *sorter) Step(n *Node) {
	var holders [maxSlots]*contact
	s.keepNearest(n, &holders)
	if s.stage == searching {
		s.continueSearch(n.ctx)
	}
	s.postponed = false
	// Requests come first, since one may introduce this process as well.
	s.requestIntroductions(n, &holders)
	if s.stage == building && s.settled() {
		s.enter(established)
		s.labels.schedule(n.ctx)
	}
	s.introduceSelf(n)
	s.stepped(n.ctx)
}

// settled reports whether the next neighbours agree, and no introduction is awaited.
func (s *sorter) settled() bool {
	return len(s.requests) == 0 && !s.postponed &&
		(s.count(left) == 0 || s.agrees(left)) && (s.count(right) == 0 || s.agrees(right))
}

// agrees reports whether the next neighbour on a side, which must exist, has this
// process next to it.
func (s *sorter) agrees(way side) bool {
	back, found := s.at(way, 0).nearest(1 - way)
	return found && back == s.own.self
}

// Timeout reads all labels anew, and now and then forgets what it has asked for.
func (s *sorter) Timeout(n *Node) {
	retry := s.dueToRetry(n.ctx)
	if retry {
		s.requests = s.requests[:0]
	}
	samePosition := false
	for _, p := range n.Neighbours() {
		c := s.read(p)
		if c == nil {
			_ = n.Reverse(p) // a neighbour can always be reversed
			continue
		}
		c.decode(c.label)
		s.analyse(c)
		c.introduced, samePosition = c.introduced && c.needsUs && !retry, samePosition || c.self == s.own.self
	}
	if samePosition {
		s.own.self.Tie = n.Rand().Uint32()
		clear(s.contacts)
	}
	// The layer has just pinged all neighbours, so a label that is due soon can wait.
	if samePosition || !s.labels.due {
		s.publish(n.ctx)
	}
}

// read returns p's contact, brought up to date with its label. It returns nil if the
// label is not an advertisement.
func (s *sorter) read(p *Peer) *contact {
	c := s.contacts[p]
	if c != nil && c.label == p.label {
		return c
	}
	if c == nil {
		c = &contact{peer: p}
	}
	epoch := c.epoch
	if !c.decode(p.label) {
		return nil
	}
	c.label, s.contacts[p] = p.label, c
	s.analyse(c)
	c.introduced = c.introduced && c.needsUs && c.epoch == epoch
	return c
}

// analyse derives c's slot, fits and view of this process from its advertisement.
func (s *sorter) analyse(c *contact) {
	self := s.own.self
	mine := s.shape.slotOf(c.self, self)
	c.slot, c.mutual, c.needsUs, c.fits = s.shape.slotOf(self, c.self), false, true, c.fits[:0]
	for _, p := range c.table {
		c.fits = append(c.fits, s.shape.slotOf(self, p))
		if p == self {
			c.mutual, c.needsUs = true, false
		} else if c.needsUs && mine.side().before(p, self) && s.shape.slotOf(c.self, p) == mine {
			c.needsUs = false
		}
	}
}

// keepNearest is rule 1. It fills the table, and holders by slot.
func (s *sorter) keepNearest(n *Node, holders *[maxSlots]*contact) {
	all := make([]*contact, 0, len(n.a.view))
	for _, p := range n.a.view {
		if c := s.read(p); c != nil && c.self != s.own.self {
			all = append(all, c)
		}
	}
	slices.SortStableFunc(all, func(a, b *contact) int { return a.self.Compare(b.self) })
	split, _ := slices.BinarySearchFunc(all, s.own.self, func(c *contact, p Position) int { return c.self.Compare(p) })
	slices.Reverse(all[:split])

	var surplus []*contact
	for _, c := range all {
		if holders[c.slot] == nil {
			holders[c.slot] = c
		} else {
			surplus = append(surplus, c)
		}
	}
	slices.Reverse(all[:split])
	s.setTable(n.ctx, slices.DeleteFunc(all, func(c *contact) bool { return holders[c.slot] != c }))
	s.giveUp(n, surplus, holders)
	if len(s.contacts) > len(n.a.view) {
		for p := range s.contacts {
			if !p.neighbour() {
				delete(s.contacts, p)
			}
		}
	}
}

func (s *sorter) setTable(ctx process.Context, table []*contact) {
	if slices.ContainsFunc(s.table, func(c *contact) bool { return !c.peer.neighbour() }) {
		s.own.epoch++
		s.labels.schedule(ctx)
	}
	if !slices.EqualFunc(table, s.own.table, func(c *contact, p Position) bool { return c.self == p }) {
		s.labels.schedule(ctx)
	}
	s.table, s.split, s.own.table = table, 0, s.own.table[:0]
	for _, c := range table {
		s.own.table = append(s.own.table, c.self)
		if c.slot.side() == left {
			s.split++
		}
	}
	for _, way := range []side{left, right} {
		top := -1
		for i := range s.count(way) {
			c := s.at(way, i)
			c.nextOnALevel, top = c.slot.level() > top, max(top, c.slot.level())
		}
	}
}

// introduceSelf is rule 2. It introduces this process to each neighbour whose table it
// would improve.
func (s *sorter) introduceSelf(n *Node) {
	for _, c := range s.table {
		switch {
		case !c.needsUs || c.introduced:
		case s.mayIntroduceSelf(c):
			c.introduced, s.sent = n.IntroduceSelf(c.peer) == nil, true
		default:
			s.postponed = true
		}
	}
}

func (s *sorter) publish(ctx process.Context) { s.adapter.publish(ctx, s.own.encode()) }

// count returns how many of the table are on a side.
func (s *sorter) count(way side) int {
	if way == left {
		return s.split
	}
	return len(s.table) - s.split
}

// at returns the table's i-th nearest on a side.
func (s *sorter) at(way side, i int) *contact {
	if way == left {
		return s.table[s.split-1-i]
	}
	return s.table[s.split+i]
}

// Scramble implements [process.Scrambler].
func (s *sorter) Scramble(ctx process.Context) {
	rng := ctx.Rand()
	s.own.epoch, s.own.full = uint16(rng.Uint32()), [2]bool{rng.IntN(2) == 0, rng.IntN(2) == 0}
	if s.shape == SkipGraph {
		s.enter(stage(rng.IntN(3)))
	}
	for i, c := range s.table {
		switch anywhere := (Position{Key(rng.Uint64()), rng.Uint32()}); rng.IntN(5) {
		case 0:
			c.self = anywhere
			s.analyse(c)
		case 1:
			c.introduced, c.mutual, c.fits = true, false, nil
		case 2:
			s.own.table[i] = anywhere
		case 3:
			for j, slot := range c.fits {
				s.requests = append(s.requests, introRequest{offer: offer{c.table[j], slot}, from: c, epoch: c.epoch})
			}
		default:
		}
	}
	s.publish(ctx)
}
