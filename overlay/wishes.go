package overlay

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

type offer struct {
	Position
	slot slot
}

// wish is an introduction that was asked for. Until it comes or cannot, no
// other neighbour is asked for the same.
type wish struct {
	offer
	from  *contact
	epoch uint16
}

// ask is rule 3. To ask is to introduce oneself, so it spares those who would
// only have to delegate the asker, unless they are next on some level.
func (s *sorter) ask(n *Node, holders *[maxSlots]*contact) {
	improves := func(o offer) bool {
		return holders[o.slot] == nil || o.slot.side().before(o.Position, holders[o.slot].self)
	}
	s.wishes = slices.DeleteFunc(s.wishes, func(w wish) bool {
		return !improves(w.offer) || holders[w.from.slot] != w.from || w.from.epoch != w.epoch || !slices.Contains(w.from.table, w.Position)
	})
	var best [maxSlots]wish
	for _, w := range s.wishes {
		if b := &best[w.slot]; b.from == nil || w.slot.side().before(w.Position, b.Position) {
			*b = w
		}
	}
	var fresh []slot
	for _, way := range []side{left, right} {
		top := -1
		for i := range s.count(way) {
			c := s.at(way, i)
			next := c.slot.level() > top
			if top = max(top, c.slot.level()); !next && !c.mutual {
				continue
			}
			for _, o := range c.offers {
				if b := &best[o.slot]; improves(o) && (b.from == nil || o.slot.side().before(o.Position, b.Position)) {
					*b, fresh = wish{o, c, c.epoch}, append(fresh, o.slot)
				}
			}
		}
	}
	slices.Sort(fresh)
	for _, slot := range slices.Compact(fresh) {
		if w := best[slot]; n.Send(w.from.peer, w.append(nil)) == nil {
			s.wishes = append(s.wishes, w)
		}
	}
}

// dueToRetry backs off, because an answer that is missing after a Timeout may
// only be slow, and asking again each time would make an overload worse.
func (s *sorter) dueToRetry(ctx process.Context) bool {
	const longestWait = 63
	if len(s.wishes) == 0 && !slices.ContainsFunc(s.table, func(c *contact) bool { return c.greeted && c.lacking }) {
		s.waited, s.wait = 0, 0
		return true
	}
	ctx.Hurry()
	if s.waited++; s.waited <= s.wait {
		return false
	}
	s.waited, s.wait = 0, min(2*s.wait+1, longestWait)
	return true
}

// Receive grants a wish.
func (s *sorter) Receive(n *Node, from *Peer, body []byte) {
	if len(body) != positionSize {
		return
	}
	i := slices.Index(s.own.table, readPosition(body))
	if i < 0 || i >= len(s.table) || n.Introduce(from, s.table[i].peer) != nil {
		s.own.epoch++
		s.labels.ask(n.ctx)
	}
}
