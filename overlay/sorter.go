package overlay

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// sorter is the classical protocol of both shapes. It has three rules:
//
//  1. Keep the nearest neighbour in each slot, and delegate the others toward
//     where they belong.
//  2. Introduce yourself to a neighbour whose table you would improve.
//  3. Ask a neighbour to introduce whoever in its table would improve yours.
//
// Where none applies, every process agrees with its next neighbours on each
// level, and in a connected graph only the target does that. All three read
// labels, so a settled overlay needs no message to know that it is settled.
type sorter struct {
	shape Shape
	own   card

	// table holds the neighbours that have a slot, in the order of the line.
	// The first split of them are on the left.
	table    []*contact
	split    int
	contacts map[*Peer]*contact
	wishes   []wish
	// waited counts the Timeouts since the last retry, and wait those that the next skips.
	waited, wait int

	adapter *adapter
	labels  throttle
	// stepped is told when the table is up to date.
	stepped func(process.Context)
}

// contact is a neighbour with its label read.
type contact struct {
	card
	peer  *Peer
	label string
	slot  slot
	// offers are the positions in its table, each with the slot that it fits here.
	offers []offer
	// mutual says that its table holds this process, and lacking that it should.
	mutual, lacking bool
	// greeted says that this process has introduced itself in the present epoch.
	greeted bool
}

func (s *sorter) Step(n *Node) {
	var holders [maxSlots]*contact
	s.keepNearest(n, &holders)
	s.greet(n)
	s.ask(n, &holders)
	s.stepped(n.ctx)
}

// Timeout reads all labels anew, and now and then forgets what it has asked for.
func (s *sorter) Timeout(n *Node) {
	retry := s.dueToRetry(n.ctx)
	if retry {
		s.wishes = s.wishes[:0]
	}
	twin := false
	for _, p := range n.Neighbours() {
		c := s.read(p)
		if c == nil {
			_ = n.Reverse(p) // a neighbour can always be reversed
			continue
		}
		c.decode(c.label)
		s.study(c)
		c.greeted, twin = c.greeted && c.lacking && !retry, twin || c.self == s.own.self
	}
	if twin {
		s.own.self.Tie = n.Rand().Uint32()
		clear(s.contacts)
	}
	s.publish(n.ctx)
}

// read returns nil for a neighbour whose label is no card.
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
	s.study(c)
	c.greeted = c.greeted && c.lacking && c.epoch == epoch
	return c
}

func (s *sorter) study(c *contact) {
	self := s.own.self
	mine := s.shape.slotOf(c.self, self)
	c.slot, c.mutual, c.lacking, c.offers = s.shape.slotOf(self, c.self), false, true, c.offers[:0]
	for _, p := range c.table {
		if p == self {
			c.mutual, c.lacking = true, false
			continue
		}
		c.offers = append(c.offers, offer{p, s.shape.slotOf(self, p)})
		if mine.side().before(p, self) && s.shape.slotOf(c.self, p) == mine {
			c.lacking = false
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
	s.delegate(n, surplus, holders)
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
		s.labels.ask(ctx)
	}
	if !slices.EqualFunc(table, s.own.table, func(c *contact, p Position) bool { return c.self == p }) {
		s.labels.ask(ctx)
	}
	s.table, s.split, s.own.table = table, 0, s.own.table[:0]
	for _, c := range table {
		s.own.table = append(s.own.table, c.self)
		if c.slot.side() == left {
			s.split++
		}
	}
}

// delegate hands each of surplus, which is nearest first, to one on its way.
// Those of one slot form a binomial tree under its holder: a chain would be
// shorter, but a link can go only after all that are delegated to it.
func (s *sorter) delegate(n *Node, surplus []*contact, holders *[maxSlots]*contact) {
	slices.SortStableFunc(surplus, func(a, b *contact) int { return int(a.slot) - int(b.slot) })
	for len(surplus) > 0 {
		size := 1
		for size < len(surplus) && surplus[size].slot == surplus[0].slot {
			size++
		}
		for i := size; i > 0; i-- {
			c := surplus[i-1]
			to := s.keeper(c, holders[c.slot])
			if parent := i & (i - 1); parent > 0 && !slices.Contains(to.table, c.self) {
				to = surplus[parent-1]
			}
			_ = n.Delegate(to.peer, c.peer) // both are neighbours, since parents go last
		}
		surplus = surplus[size:]
	}
}

// keeper picks from the table one between this process and c: one that has c
// already, so that the link is fused away, or else the holder of its slot.
func (s *sorter) keeper(c, holder *contact) *contact {
	way := c.slot.side()
	for _, t := range s.table {
		if t.slot.side() == way && way.before(t.self, c.self) && slices.Contains(t.table, c.self) {
			return t
		}
	}
	return holder
}

// greet is rule 2.
func (s *sorter) greet(n *Node) {
	for _, c := range s.table {
		if c.lacking && !c.greeted {
			c.greeted = n.IntroduceSelf(c.peer) == nil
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
	for i, c := range s.table {
		switch anywhere := (Position{Key(rng.Uint64()), rng.Uint32()}); rng.IntN(5) {
		case 0:
			c.self = anywhere
			s.study(c)
		case 1:
			c.greeted, c.mutual, c.offers = true, false, nil
		case 2:
			s.own.table[i] = anywhere
		case 3:
			for _, o := range c.offers {
				s.wishes = append(s.wishes, wish{o, c, c.epoch})
			}
		default:
		}
	}
	s.publish(ctx)
}
