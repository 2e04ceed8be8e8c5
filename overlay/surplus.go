package overlay

import "slices"

// crowd is the number of surplus neighbours above which a process counts as a hub.
const crowd = 8

// giveUp gets rid of the neighbours in surplus, which is sorted nearest first on each side.
//
// Each is delegated to one that lies between it and this process. Those of one slot form
// a binomial tree under the slot's holder. A chain would put each nearer to its place, but
// would be slow, since a link can be given up only after all delegations to it are done.
// A hub makes one tree for each side. Its slots' trees would interleave along the whole
// line, and would then have to be merged from one end.
func (s *sorter) giveUp(n *Node, surplus []*contact, holders *[maxSlots]*contact) {
	treeOf := func(c *contact) int { return int(c.slot) }
	if len(surplus) > crowd {
		treeOf = func(c *contact) int { return int(c.slot.side()) }
	}
	slices.SortStableFunc(surplus, func(a, b *contact) int { return treeOf(a) - treeOf(b) })
	for len(surplus) > 0 {
		size := 1
		for size < len(surplus) && treeOf(surplus[size]) == treeOf(surplus[0]) {
			size++
		}
		// No rule fails, since a parent is given up after its children.
		for i := size; i > 0; i-- {
			c := surplus[i-1]
			// Where c keeps this process, the reversed link fuses for a third of a delegation's
			// messages. In a list, the delegation is how c gets a nearer neighbour.
			if c.mutual && s.shape == SkipGraph {
				_ = n.Reverse(c.peer)
				continue
			}
			to := s.delegationTarget(c, holders[c.slot])
			if parent := i & (i - 1); parent > 0 && !slices.Contains(to.table, c.self) {
				to = surplus[parent-1]
			}
			_ = n.Delegate(to.peer, c.peer)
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
