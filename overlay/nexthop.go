package overlay

import (
	"slices"

	"github.com/relay-overlay/relays/process"
)

// isHere reports whether p is for this process. A leaver takes a message only
// when there is nobody left to give it to.
func (r *router) isHere(ctx process.Context, p *parcel) bool {
	self := r.sorter.own.self
	switch {
	case p.Broadcast:
		return p.covers(self)
	case ctx.Leaving():
		return r.links.Alone(ctx)
	}
	return r.claim.place.Owns(p.Key)
}

func (p *parcel) covers(q Position) bool { return p.first.Compare(q) <= 0 && q.Compare(p.last) <= 0 }

func (r *router) sideOf(p *parcel) side {
	if p.Broadcast {
		return r.sorter.own.self.sideOf(p.first)
	}
	if p.Key < r.claim.place.First {
		return left
	}
	return right
}

// nextHop returns the link for p, or the zero Ref if p must wait. The part of a
// broadcast is needless if nobody is known to stand where it is for.
func (r *router) nextHop(ctx process.Context, p *parcel) (via process.Ref, needless bool) {
	if ctx.Leaving() {
		return r.wayOut(ctx, p), p.Broadcast && r.links.Alone(ctx)
	}
	way := r.sideOf(p)
	var next *contact
	if p.Broadcast {
		if next = r.towardRange(way, p); next == nil {
			return via, true
		}
	} else if next = r.towardKey(way, p.Key); next == nil {
		return via, false
	}
	// A fault may have made the link a sink, from which p would come back at once.
	if !next.peer.neighbour() || next.full[way] || !r.links.IsLink(ctx, next.peer.refs[0]) {
		return via, false
	}
	return next.peer.refs[0], false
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

// towardRange returns the nearest neighbour that p covers, or else the farthest before those.
func (r *router) towardRange(way side, p *parcel) (best *contact) {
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

// wayOut picks a leaver's link for p: to the stayer that is nearest to its key,
// or else to the lowest rank, which is the last to go.
func (r *router) wayOut(ctx process.Context, p *parcel) (via process.Ref) {
	goal := p.Key
	if p.Broadcast {
		goal = p.first.Key
	}
	var (
		rank     uint64
		distance Key
		full     bool
	)
	for _, ref := range r.links.Links(ctx) {
		var c card
		label := ctx.Label(ref)
		if data := label.Data; len(data) >= len(labelMark)+cardHeader {
			c.decode(data[len(labelMark):][:cardHeader])
		}
		d := max(c.self.Key, goal) - min(c.self.Key, goal)
		if via == (process.Ref{}) || label.Priority < rank || label.Priority == rank && d < distance {
			via, rank, distance, full = ref, label.Priority, d, c.full[c.self.sideOf(Position{Key: goal})]
		}
	}
	// The lowest leaver cannot make room until all others have gone.
	if full && rank == 0 {
		return process.Ref{}
	}
	return via
}

// fanOut splits the rest of a broadcast's range among the neighbours in it.
// The parts never overlap, which is why nobody gets a broadcast twice.
func (r *router) fanOut(ctx process.Context, p *parcel) {
	s := r.sorter
	for way, end := range [2]Position{p.first, p.last} {
		way, from := side(way), s.own.self
		if from == end {
			continue
		}
		from = from.beside(way)
		for i := 1; i < s.count(way) && p.covers(s.at(way, i).self); i++ {
			if cut := s.at(way, i).self; way.before(from, cut) {
				r.take(ctx, p.part(from, cut.beside(1-way)))
				from = cut
			}
		}
		r.take(ctx, p.part(from, end))
	}
}

func (p *parcel) part(a, b Position) parcel {
	ends := []Position{a, b}
	return parcel{p.Delivery, slices.MinFunc(ends, Position.Compare), slices.MaxFunc(ends, Position.Compare)}
}
