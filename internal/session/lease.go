package session

import (
	"errors"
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
	// heartbeatAfter is when a peer that has been quiet gets an empty frame to answer.
	heartbeatAfter = ticksPerLease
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
	idle   int // since the last packet
	quiet  int // since the peer's last frame
	// For a peer that was given up: since the notices began, and when the next is due.
	noticing, nextNotice int
}

func (e *Endpoint) awaitTick() {
	e.stopTicks = e.after(e.cfg.Lease/ticksPerLease, func() {
		e.awaitTick()
		e.pauses.recent(e.cfg.Clock.Now())
		for _, s := range e.activeSessions() {
			s.tick()
		}
	})
}

func (s *session) tick() {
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
	t.idle++
	if t.silent++; c != nil && !s.unsent() {
		t.silent = 0
		s.heartbeat()
	}
	if t.silent > ticksPerLease {
		s.end(frame.Crashed, errLease)
		return
	}
	if c == nil {
		return
	}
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
	if t.quiet++; t.quiet >= after && t.idle < restAfter-heartbeatAfter {
		t.quiet = 0
		s.enqueue(frame.TypeData, nil)
		s.push()
	}
}

// startNotices has a peer that was given up dialled now and then. If it is
// alive, the handshake decides which of the two is expelled.
func (s *session) startNotices() {
	if s.standing != frame.Crashed || s.onlyGuest() || s.address == "" {
		return
	}
	if !s.active {
		s.ticks = ticks{}
	}
	s.ticks.nextNotice = min(s.ticks.nextNotice, s.ticks.noticing+1)
	s.activate()
}

func (s *session) tickNotices() {
	t := &s.ticks
	if t.noticing++; t.noticing > noticesFor {
		s.rest()
		return
	}
	if t.noticing < t.nextNotice || s.dialling || s.endpoint.parting.begun {
		return
	}
	t.nextNotice, s.dialling = t.noticing+min(t.noticing/4+1, noticePause), true
	s.connect(frame.Notify, func(err error) {
		s.dialling = false
		if errors.Is(err, errStranger) || errors.Is(err, ErrSelf) || errors.Is(err, errEnded) {
			s.rest()
		}
	})
}
