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
	// offers are the positions in its table, each with the slot that it fits here.
	offers []offer
	// mutual says that the neighbour's table holds this process. needsUs says that it
	// does not, and that this process would improve it.
	mutual, needsUs bool
	// introduced says that this process has introduced itself in the neighbour's
	// present epoch.
	introduced bool
}

func (s *sorter) Step(n *Node) {
	var holders [maxSlots]*contact
	s.keepNearest(n, &holders)
	s.introduceSelf(n)
	s.requestIntroductions(n, &holders)
	s.stepped(n.ctx)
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
	s.publish(n.ctx)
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

// analyse derives c's slot, offers and view of this process from its advertisement.
func (s *sorter) analyse(c *contact) {
	self := s.own.self
	mine := s.shape.slotOf(c.self, self)
	c.slot, c.mutual, c.needsUs, c.offers = s.shape.slotOf(self, c.self), false, true, c.offers[:0]
	for _, p := range c.table {
		if p == self {
			c.mutual, c.needsUs = true, false
			continue
		}
		c.offers = append(c.offers, offer{p, s.shape.slotOf(self, p)})
		if mine.side().before(p, self) && s.shape.slotOf(c.self, p) == mine {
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
}

// delegate hands each neighbour in surplus, which is sorted nearest first, to one that
// lies between it and this process. Those of one slot form a binomial tree under the
// slot's holder. A chain would put each nearer to its place, but would be slow, since
// a link can be given up only after all delegations to it are done.
func (s *sorter) delegate(n *Node, surplus []*contact, holders *[maxSlots]*contact) {
	slices.SortStableFunc(surplus, func(a, b *contact) int { return int(a.slot) - int(b.slot) })
	for len(surplus) > 0 {
		size := 1
		for size < len(surplus) && surplus[size].slot == surplus[0].slot {
			size++
		}
		for i := size; i > 0; i-- {
			c := surplus[i-1]
			to := s.delegationTarget(c, holders[c.slot])
			if parent := i & (i - 1); parent > 0 && !slices.Contains(to.table, c.self) {
				to = surplus[parent-1]
			}
			_ = n.Delegate(to.peer, c.peer) // Both are still neighbours, since a parent is delegated after its children.
		}
		surplus = surplus[size:]
	}
}

// delegationTarget picks the neighbour to which c is delegated. It prefers one between
// this process and c that already has c, because the two links then fuse. Otherwise it
// picks the holder of c's slot.
func (s *sorter) delegationTarget(c, holder *contact) *contact {
	way := c.slot.side()
	for _, t := range s.table {
		if t.slot.side() == way && way.before(t.self, c.self) && slices.Contains(t.table, c.self) {
			return t
		}
	}
	return holder
}

// introduceSelf is rule 2. It introduces this process to each neighbour whose table it
// would improve.
func (s *sorter) introduceSelf(n *Node) {
	for _, c := range s.table {
		if c.needsUs && !c.introduced {
			c.introduced = n.IntroduceSelf(c.peer) == nil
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
			s.analyse(c)
		case 1:
			c.introduced, c.mutual, c.offers = true, false, nil
		case 2:
			s.own.table[i] = anywhere
		case 3:
			for _, o := range c.offers {
				s.requests = append(s.requests, introRequest{o, c, c.epoch})
			}
		default:
		}
	}
	s.publish(ctx)
}
