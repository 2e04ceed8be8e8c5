package overlay

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// isHere reports whether p is for this process. A leaver takes a message only
// when there is nobody left to give it to.
func (r *router) isHere(ctx process.Context, p *routed) bool {
	self := r.sorter.own.self
	switch {
	case p.Broadcast:
		return p.covers(self)
	case ctx.Leaving():
		return r.links.Alone(ctx)
	}
	return r.claim.place.Owns(p.Key)
}

func (p *routed) covers(q Position) bool { return p.first.Compare(q) <= 0 && q.Compare(p.last) <= 0 }

func (r *router) sideOf(p *routed) side {
	if p.Broadcast {
		return r.sorter.own.self.sideOf(p.first)
	}
	if p.Key < r.claim.place.First {
		return left
	}
	return right
}

// hop is a link for a message, and what the neighbour there says about its load.
type hop struct {
	via              process.Ref
	full, overloaded bool
}

// nextHop returns the link for p, or the zero hop if there is none yet. It reports a
// part of a broadcast as needless if it knows of no process in or on the way to the
// part's range.
func (r *router) nextHop(ctx process.Context, p *routed) (next hop, needless bool) {
	if ctx.Leaving() {
		return r.leaverNextHop(ctx, p), p.Broadcast && r.links.Alone(ctx)
	}
	way := r.sideOf(p)
	var c *contact
	if p.Broadcast {
		if c = r.towardRange(way, p); c == nil {
			return next, true
		}
	} else if c = r.towardKey(way, p.Key); c == nil {
		return next, false
	}
	// A fault may have made the link a sink, from which p would come back at once.
	if !c.peer.neighbour() || !r.links.IsLink(ctx, c.peer.refs[0]) {
		return next, false
	}
	// The contact is read only at each step, and a burst would outrun that.
	ad := headerOf(ctx.Label(c.peer.refs[0]))
	return hop{c.peer.refs[0], ad.full[way], ad.overloaded}, false
}

// headerOf returns the advertisement in a link's label, without its table.
func headerOf(label process.Label) (ad advertisement) {
	if data := label.Data; len(data) >= len(labelMark)+advertisementHeader {
		ad.decode(data[len(labelMark):][:advertisementHeader])
	}
	return ad
}

// towardKey returns the farthest neighbour that is not beyond key, or else the
// next one. It returns nil while the process waits to claim the key itself.
func (r *router) towardKey(way side, key Key) *contact {
	s := r.sorter
	if bound, _ := r.claim.bound(way); way == left && key >= bound || way == right && key <= bound {
		return nil
	}
	for i := s.count(way) - 1; i > 0; i-- {
		if c := s.at(way, i); way == left && c.self.Key >= key || way == right && c.self.Key <= key {
			return c
		}
	}
	return s.at(way, 0)
}

// towardRange returns the nearest neighbour in p's range, or else the farthest one
// before that range.
func (r *router) towardRange(way side, p *routed) (best *contact) {
	for i := range r.sorter.count(way) {
		c := r.sorter.at(way, i)
		if p.covers(c.self) {
			return c
		}
		if way.before(c.self, p.first) {
			best = c
		}
	}
	return best
}

// leaverNextHop picks a leaver's link for p. It prefers the staying neighbour that is
// nearest to the key, and else the leaver with the lowest rank, which goes last.
func (r *router) leaverNextHop(ctx process.Context, p *routed) (next hop) {
	goal := p.Key
	if p.Broadcast {
		goal = p.first.Key
	}
	var (
		rank     uint64
		distance Key
	)
	for _, ref := range r.links.Links(ctx) {
		label := ctx.Label(ref)
		c := headerOf(label)
		d := max(c.self.Key, goal) - min(c.self.Key, goal)
		if next.via == (process.Ref{}) || label.Priority < rank || label.Priority == rank && d < distance {
			rank, distance = label.Priority, d
			next = hop{ref, c.full[c.self.sideOf(Position{Key: goal})], c.overloaded}
		}
	}
	// Only a full stayer is waited for. A full leaver gets the message anyway, since
	// the lowest one cannot make room until all others have gone.
	next.full = next.full && rank == 0
	return next
}

// fanOut splits the rest of a broadcast's range among the neighbours in it.
// The parts never overlap, which is why nobody gets a broadcast twice.
func (r *router) fanOut(ctx process.Context, p *routed) {
	s := r.sorter
	for way, end := range [2]Position{p.first, p.last} {
		way, from := side(way), s.own.self
		if from == end {
			continue
		}
		from = from.beside(way)
		for i := 1; i < s.count(way) && p.covers(s.at(way, i).self); i++ {
			if cut := s.at(way, i).self; way.before(from, cut) {
				r.accept(ctx, p.subrange(from, cut.beside(1-way)))
				from = cut
			}
		}
		r.accept(ctx, p.subrange(from, end))
	}
}

// subrange returns the part of the broadcast p for the positions between a and b.
func (p *routed) subrange(a, b Position) routed {
	ends := []Position{a, b}
	return routed{Delivery: p.Delivery, first: slices.MinFunc(ends, Position.Compare), last: slices.MaxFunc(ends, Position.Compare)}
}
