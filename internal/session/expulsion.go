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
	case mine.Weight == aboveAll || !isExpelled(e.rid, s.rid, mine, theirs):
		s.winningWeight = &mine.Weight
		s.end(frame.Crashed, errGivenUp)
		return errGivenUp
	}
	peer := s.peer()
	e.output(func() { e.cfg.Host.Expelled(peer) })
	e.endBut(c)
	return errExpelled
}

// isExpelled reports whether this side must give up its RID, when at least one has
// given up the other: the lighter does, or else the only one that was given up,
// or else the higher RID.
func isExpelled(me, other wire.RID, mine, theirs frame.Open) bool {
	switch {
	case mine.Weight != theirs.Weight:
		return mine.Weight < theirs.Weight
	case mine.Standing != theirs.Standing:
		return theirs.Standing == frame.Crashed
	}
	return me > other
}

// aboveAll is a node's weight toward a guest, whose word must not void the grants
// of all others.
const aboveAll = math.MaxInt32

func (s *session) onlyGuest() bool { return s.guest && !s.member }

// offer is an Open that this side has sent as a dialer, and whose answer it has not seen.
// The peer may still act on it after the connection has closed here, but not after the
// deadline of its own end.
type offer struct {
	conn     *Conn
	standing frame.Standing
	weight   int
	until    time.Time
}

// claim returns the standing and the weight for an Open. Two handshakes can overlap, and
// the two sides would expel each other if those disagreed. So a side repeats what it has
// said for as long as the peer may still act on that.
func (s *session) claim() (frame.Standing, int) {
	now := s.endpoint.cfg.Clock.Now()
	s.offers = slices.DeleteFunc(s.offers, func(o offer) bool { return now.After(o.until) })
	switch {
	case len(s.offers) > 0 && s.standing != frame.Parted:
		return s.offers[0].standing, s.offers[0].weight
	case s.winningWeight != nil:
		return s.standing, *s.winningWeight
	}
	return s.standing, s.weight()
}

func (c *Conn) awaitAnswerToOffer() {
	cfg := &c.endpoint.cfg
	c.session.offers = append(c.session.offers, offer{c, c.offer.Standing, c.offer.Weight, cfg.Clock.Now().Add(cfg.Lease)})
}

func (c *Conn) offerAnswered() {
	c.session.offers = slices.DeleteFunc(c.session.offers, func(o offer) bool { return o.conn == c })
}

// weight is this side's weight toward the peer. It is 0 for a node that was paused
// lately, and else counts the node and the peers that it is in touch with.
func (s *session) weight() int {
	e := s.endpoint
	switch {
	case e.pauses.recent(e.cfg.Clock.Now()):
		return 0
	case s.onlyGuest():
		return aboveAll
	}
	weight := 1
	for _, other := range e.sessions.active {
		if other.standing == frame.Alive && other.conn != nil && other.ticks.silent < stallAfter && !other.onlyGuest() {
			weight++
		}
	}
	return weight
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
