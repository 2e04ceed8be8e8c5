package session

import (
	"math"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// compareStandings draws from both Opens the conclusion that the peer draws too. It
// returns nil if the session goes on.
func (c *Conn) compareStandings(theirs frame.Open) error {
	e, s, mine := c.endpoint, c.session, c.offer
	switch {
	case mine.Standing == frame.Alive && theirs.Standing == frame.Alive:
		return nil
	case mine.Standing == frame.Parted || theirs.Standing == frame.Parted:
		s.end(frame.Parted, nil)
		return errEnded
	case mine.Weight == aboveAll && theirs.Weight == aboveAll:
		s.end(frame.Crashed, errGivenUp) // Each is the other's guest, so both keep their RIDs.
		return errGivenUp
	case mine.Weight == aboveAll || !isExpelled(e.rid, s.rid, mine, theirs):
		s.winningSide, s.dissenters = &side{mine.Weight, mine.Lowest}, nil // The peer's RID ends now, so nobody can dissent.
		s.end(frame.Crashed, errGivenUp)
		s.reviewDissent()
		return errGivenUp
	}
	peer := s.peer()
	e.output(func() { e.cfg.Host.Expelled(peer) })
	e.endBut(c)
	return errExpelled
}

// isExpelled reports whether this side must give up its RID, when at least one has
// given up the other: the lighter does, or else the one whose side lacks the lowest
// RID, or else the only one that was given up, or else the higher RID.
func isExpelled(me, other wire.RID, mine, theirs frame.Open) bool {
	switch {
	case mine.Weight != theirs.Weight:
		return mine.Weight < theirs.Weight
	case mine.Weight > 1 && mine.Lowest != theirs.Lowest && min(mine.Lowest, theirs.Lowest) != 0:
		return mine.Lowest > theirs.Lowest
	case mine.Standing != theirs.Standing:
		return theirs.Standing == frame.Crashed
	}
	return me > other
}

// aboveAll is a node's weight toward a guest, whose word must not void the grants
// of all others.
const aboveAll = math.MaxInt32

func (s *session) onlyGuest() bool { return s.guest && !s.member }

// askToJoin lets the peer's word count for a node that is alone, even if the peer is its guest.
// Otherwise it would expel the member that it wants to join, or, as that one's guest, never get in.
func (c *Conn) askToJoin() {
	if e := c.endpoint; e.cfg.Member != nil && len(e.roster.members) == 0 && e.cluster.name.Check(c.hello.Cluster, e.cfg.Clock.Now()) == nil {
		c.session.member = true
	}
}

// offer is an Open that this side has sent as a dialer, and whose answer it has not seen.
// The peer may still act on it after the connection has closed here, but not after the
// deadline of its own end.
type offer struct {
	conn     *Conn
	standing frame.Standing
	side     side
	until    time.Time
}

// claim returns the standing and the side for an Open. Two handshakes can overlap, and
// the two sides would expel each other if those disagreed. So a side repeats what it has
// said for as long as the peer may still act on that.
func (s *session) claim() (frame.Standing, side) {
	now := s.endpoint.cfg.Clock.Now()
	s.offers = slices.DeleteFunc(s.offers, func(o offer) bool { return now.After(o.until) })
	switch {
	case len(s.offers) > 0 && s.standing != frame.Parted:
		return s.offers[0].standing, s.offers[0].side
	case s.winningSide != nil:
		return s.standing, *s.winningSide
	}
	return s.standing, s.side()
}

func (c *Conn) awaitAnswerToOffer() {
	cfg := &c.endpoint.cfg
	c.session.offers = append(c.session.offers, offer{c, c.offer.Standing, side{c.offer.Weight, c.offer.Lowest}, cfg.Clock.Now().Add(cfg.Lease)})
}

func (c *Conn) offerAnswered() {
	c.session.offers = slices.DeleteFunc(c.session.offers, func(o offer) bool { return o.conn == c })
}

// side describes the nodes that stand with this one against a peer. All members of one
// side of a partition come to the same, so that side renews as a whole or not at all.
type side struct {
	weight int
	lowest wire.RID // 0 if the node counts its peers, for want of a view
}

// side returns this node's side toward the peer. A node that was paused lately has the
// weight 0, unless it has given the peer up together with others.
func (s *session) side() side {
	e, own := s.endpoint, side{weight: 1}
	if e.cfg.Member == nil || s.version < 2 {
		for _, other := range e.sessions.active {
			if other.standing == frame.Alive && other.conn != nil && other.ticks.silent < stallAfter && !other.onlyGuest() {
				own.weight++
			}
		}
	} else {
		own.lowest = e.rid
		for _, m := range e.roster.members {
			if m != s && !m.latelyAbsent() && !slices.Contains(s.dissenters, m) {
				own = side{own.weight + 1, min(own.lowest, m.rid)}
			}
		}
	}
	together := own.lowest != 0 && own.weight > 1 && s.standing == frame.Crashed
	switch {
	case e.pauses.recent(e.cfg.Clock.Now()) && !together:
		return side{}
	case s.onlyGuest():
		return side{weight: aboveAll}
	}
	return own
}

// pauseDetector notices when the process has not run for a while.
type pauseDetector struct {
	lease       time.Duration
	seen, until time.Time
}

// recent notes that the process runs, and reports whether it was paused lately.
func (p *pauseDetector) recent(now time.Time) bool {
	// The monotonic clock stands still while a machine sleeps, so the wall clock counts too.
	if max(now.Sub(p.seen), now.Round(0).Sub(p.seen.Round(0))) > p.lease/2 {
		p.until = now.Add(3 * p.lease)
	}
	p.seen = now
	return now.Before(p.until)
}
