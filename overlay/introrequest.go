package overlay

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// offer is a position in a neighbour's table, with the slot that it would fit in this
// process's table.
type offer struct {
	Position
	slot slot
}

// introRequest records that a neighbour was asked to introduce one of its own
// neighbours. Until the introduction comes or becomes impossible, no other neighbour
// is asked for the same one.
type introRequest struct {
	offer
	from  *contact
	epoch uint16
}

// requestIntroductions is rule 3. A request also introduces its sender, and a
// neighbour with no slot for the sender would have to delegate it. So it asks only the
// neighbours whose table holds this process, and those that are next to it on some
// level.
func (s *sorter) requestIntroductions(n *Node, holders *[maxSlots]*contact) {
	improves := func(o offer) bool {
		return holders[o.slot] == nil || o.slot.side().before(o.Position, holders[o.slot].self)
	}
	s.requests = slices.DeleteFunc(s.requests, func(req introRequest) bool {
		return !improves(req.offer) || holders[req.from.slot] != req.from || req.from.epoch != req.epoch || !slices.Contains(req.from.table, req.Position)
	})
	var best [maxSlots]introRequest
	for _, req := range s.requests {
		if b := &best[req.slot]; b.from == nil || req.slot.side().before(req.Position, b.Position) {
			*b = req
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
					*b, fresh = introRequest{o, c, c.epoch}, append(fresh, o.slot)
				}
			}
		}
	}
	slices.Sort(fresh)
	for _, slot := range slices.Compact(fresh) {
		if req := best[slot]; n.Send(req.from.peer, req.append(nil)) == nil {
			s.requests = append(s.requests, req)
		}
	}
}

// dueToRetry backs off, because an answer that is missing after a Timeout may
// only be slow, and asking again each time would make an overload worse.
func (s *sorter) dueToRetry(ctx process.Context) bool {
	const longestWait = 63
	if len(s.requests) == 0 && !slices.ContainsFunc(s.table, func(c *contact) bool { return c.introduced && c.needsUs }) {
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

// Receive answers an introduction request. If it cannot, it starts a new epoch, which
// tells the sender to stop waiting.
func (s *sorter) Receive(n *Node, from *Peer, body []byte) {
	if len(body) != positionSize {
		return
	}
	i := slices.Index(s.own.table, readPosition(body))
	if i < 0 || i >= len(s.table) || n.Introduce(from, s.table[i].peer) != nil {
		s.own.epoch++
		s.labels.schedule(n.ctx)
	}
}
