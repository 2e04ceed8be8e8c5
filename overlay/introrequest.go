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
	// bare says that the request carried no reference, so it is answered only while
	// the neighbour's table holds this process.
	bare bool
}

// answerable reports whether the neighbour's advertisement still promises an answer. Its
// table regains a position only after it has lost a neighbour, and so in a new epoch.
func (req *introRequest) answerable() bool {
	return req.from.epoch == req.epoch && (req.from.mutual || !req.bare) && slices.Contains(req.from.table, req.Position)
}

// requestIntroductions is rule 3.
func (s *sorter) requestIntroductions(n *Node, holders *[maxSlots]*contact) {
	s.requests = slices.DeleteFunc(s.requests, func(req introRequest) bool {
		return !req.improves(holders) || holders[req.from.slot] != req.from || !req.answerable()
	})
	for _, way := range []side{left, right} {
		for _, req := range s.wanted(way, holders) {
			switch {
			case slices.Contains(s.requests, req):
			case s.mayRequest(req.offer):
				s.request(n, req)
			default:
				s.postponed = true
			}
		}
	}
}

func (o offer) improves(holders *[maxSlots]*contact) bool {
	return holders[o.slot] == nil || o.slot.side().before(o.Position, holders[o.slot].self)
}

// wanted returns the best request for each slot of a side that can be improved, nearest
// first. Of two for the same position it prefers one that is awaited, and then a bare one.
//
// A request that is not bare introduces its sender, and a neighbour with no slot for the
// sender has to give it up again. So only those neighbours are asked whose table holds
// this process, and those that are next to it on some level.
func (s *sorter) wanted(way side, holders *[maxSlots]*contact) (best []introRequest) {
	consider := func(req introRequest) {
		switch i := slices.IndexFunc(best, func(b introRequest) bool { return b.slot == req.slot }); {
		case i < 0:
			best = append(best, req)
		case way.before(req.Position, best[i].Position),
			req.Position == best[i].Position && req.bare && !best[i].bare && !slices.Contains(s.requests, best[i]):
			best[i] = req
		}
	}
	for _, req := range s.requests {
		if req.slot.side() == way {
			consider(req)
		}
	}
	for _, c := range s.table {
		if !c.nextOnALevel && !c.mutual {
			continue
		}
		for i, slot := range c.fits {
			if o := (offer{c.table[i], slot}); slot.side() == way && o.improves(holders) && o.Position != s.own.self {
				consider(introRequest{o, c, c.epoch, c.mutual && c.takesBare})
			}
		}
	}
	slices.SortFunc(best, func(a, b introRequest) int { return a.Compare(b.Position) })
	if way == left {
		slices.Reverse(best)
	}
	return best
}

// request sends req, and awaits its answer.
func (s *sorter) request(n *Node, req introRequest) {
	send, body := n.Send, req.append(nil)
	if req.bare {
		send, body = n.sendBare, s.own.self.append(body)
	}
	if send(req.from.peer, body) == nil {
		s.requests = append(s.requests, req)
		req.from.introduced, s.sent = req.from.needsUs, true
	}
}

// dueToRetry backs off, because an answer that is missing after a Timeout may
// only be slow, and asking again each time would make an overload worse. A Timeout
// does not count if something was sent since the one before.
func (s *sorter) dueToRetry(ctx process.Context) bool {
	const longestWait = 63
	sent := s.sent
	s.sent = false
	if len(s.requests) == 0 && !slices.ContainsFunc(s.table, func(c *contact) bool { return c.introduced && c.needsUs }) {
		s.waited, s.wait = 0, 0
		return true
	}
	ctx.Hurry()
	if sent {
		return false
	}
	if s.waited++; s.waited <= s.wait {
		return false
	}
	s.waited, s.wait = 0, min(2*s.wait+1, longestWait)
	return true
}

// Receive answers a request. It ignores one for a position that has left the table,
// since the next label tells the sender to stop waiting.
func (s *sorter) Receive(n *Node, from *Peer, body []byte) {
	if len(body) != positionSize {
		return
	}
	if who := s.peerAt(readPosition(body)); who != nil && n.Introduce(from, who) != nil {
		s.own.epoch++
		s.labels.schedule(n.ctx)
	}
}

// receiveBare answers a request that names its sender by position.
func (s *sorter) receiveBare(n *Node, body []byte) {
	if len(body) != 2*positionSize {
		return
	}
	if from := s.peerAt(readPosition(body[positionSize:])); from != nil {
		s.Receive(n, from, body[:positionSize])
	}
}

// peerAt returns the table's neighbour at a position, or nil.
func (s *sorter) peerAt(p Position) *Peer {
	if i := slices.Index(s.own.table, p); i >= 0 && i < len(s.table) {
		return s.table[i].peer
	}
	return nil
}
