package session

import (
	"time"

	"github.com/relay-overlay/relays/internal/frame"
)

// The default and the least [Config.Lease]. The caller applies them.
const (
	DefaultLease = 10 * time.Second
	MinLease     = 500 * time.Millisecond
)

// Time is counted in ticks that this process has seen, so a process that was
// paused accuses nobody of the silence.
const (
	ticksPerLease = 10
	// stallAfter is when a connection that makes no progress is replaced.
	stallAfter = ticksPerLease / 2
	// heartbeatAfter is when a peer that has been quiet gets an empty frame to answer. Of the
	// members, only the watched ones get those, and after watchAfter.
	heartbeatAfter, watchAfter = ticksPerLease, 3
	// A session without packets has no relay on it, since relays are probed. Its
	// connection is closed after closeAfter, and not replaced from restAfter on.
	restAfter  = 4 * ticksPerLease
	closeAfter = 6 * ticksPerLease
	// A peer that was given up is dialled this long, and at most this far apart,
	// to end a partition.
	noticesFor  = 360 * ticksPerLease
	noticePause = 2 * ticksPerLease
)

// ticks are a session's counts of time.
type ticks struct {
	silent int // while waiting for the peer
	quiet  int // since the peer's last frame
	// idle counts from the last packet or note, in ticks that are not stretched. Both ends must
	// come to about the same, or one would take the other's closing for a fault.
	idle float64
	// For a peer that was given up: since the notices began, and when the next is due.
	noticing, nextNotice int
}

func (e *Endpoint) awaitTick() {
	stretch := e.stretch()
	e.stopTicks = e.after(e.stretched(e.cfg.Lease/ticksPerLease), func() {
		e.awaitTick()
		e.pauses.recent(e.cfg.Clock.Now())
		for _, s := range e.activeSessions() {
			s.ticks.idle += stretch
			s.tick()
		}
		e.tickRoster()
		e.tickChecks()
		e.tickCarried()
	})
}

func (s *session) tick() {
	if len(s.parts) == 0 {
		s.parts = nil
	}
	switch t := &s.ticks; {
	case !s.active:
	case s.standing == frame.Alive:
		s.tickLease()
	case s.standing == frame.Crashed:
		s.tickNotices()
	default:
		// The peer has said goodbye, and should have closed the connection by now.
		if t.silent++; t.silent > stallAfter && s.conn != nil {
			s.conn.Close(errEnded)
		}
	}
}

func (s *session) tickLease() {
	c, t := s.conn, &s.ticks
	if s.watched {
		t.idle = 0
	}
	if !s.unsent() {
		s.pending = frame.Encoder{} // Its buffer is as large as the last burst has made it.
	}
	if t.silent++; c != nil && (!s.unsent() || s.lazy && len(s.unacked) == 0) {
		t.silent = 0
		s.heartbeat()
	}
	s.noteAbsence()
	if undecided := s.inquire(); t.silent > ticksPerLease && !undecided {
		s.giveUp()
		return
	}
	if c == nil || c != s.conn {
		return
	}
	s.retryDirect()
	if c.age++; min(t.silent, c.age) >= stallAfter {
		c.Close(errStalled)
	} else if t.idle >= closeAfter && c.age > ticksPerLease {
		// A new connection is spared, since the packet that it was dialled for may be under way.
		c.Close(errIdle)
	}
}

// heartbeat asks a quiet peer for a receipt. The higher RID waits a little longer,
// so that one exchange serves both.
func (s *session) heartbeat() {
	t, after := &s.ticks, heartbeatAfter
	if s.endpoint.rid > s.rid {
		after += 2
	}
	switch t.quiet++; {
	case s.watched && t.quiet >= watchAfter:
		s.ping()
		t.silent = 1 // The wait begins with this tick, so the next one ends a whole tick of it.
	case !s.listed && t.quiet >= after && t.idle < restAfter-heartbeatAfter:
		s.ping()
	}
}

// ping gives the peer something to answer, unless it has that already.
func (s *session) ping() {
	if s.standing == frame.Alive && s.goodbye == 0 && !s.unsent() {
		s.ticks.quiet = 0
		s.enqueue(frame.TypeData, nil)
		s.push()
	}
}
