package session

import (
	"slices"
	"time"
)

// A node that is short of CPU finds every member silent. If it then asked for second
// opinions, the dials would take what CPU is left, and the whole cluster could give itself
// up. So the ticks of a node grow longer while all its answers come late. One slow or
// crashed peer does not do that, since the quickest of the last few round trips counts.
const (
	// tripsPerTick is how many round trips a tick must hold, for a handshake to take less than two.
	tripsPerTick = 4
	maxStretch   = 4
)

// pace holds the last round trips to members, newest first.
type pace [3]time.Duration

// timedFrame is the one frame of a session whose round trip is being measured.
type timedFrame struct {
	number uint64 // 0 for none
	// from is when it was queued, plus the time for which its receipt may be held back.
	from time.Time
}

// stretch returns how many times as long as usual a tick is now.
func (e *Endpoint) stretch() float64 {
	return min(max(float64(slices.Min(e.pace[:])*tripsPerTick*ticksPerLease)/float64(e.cfg.Lease), 1), maxStretch)
}

func (e *Endpoint) stretched(d time.Duration) time.Duration {
	return time.Duration(float64(d) * e.stretch())
}

// dialTime bounds a handshake of this side's. The listener allows a lease.
func (e *Endpoint) dialTime() time.Duration { return min(e.stretched(e.cfg.Lease/2), e.cfg.Lease) }

// timeLastFrame follows the queuing of a frame. An empty one is answered at once.
func (s *session) timeLastFrame(empty bool) {
	if e := s.endpoint; s.listed && s.conn != nil && s.timed.number == 0 {
		if s.timed = (timedFrame{s.sealed(), e.cfg.Clock.Now()}); !empty {
			s.timed.from = s.timed.from.Add(e.receiptDelay())
		}
	}
}

// endTiming follows a receipt.
func (s *session) endTiming() {
	if e := s.endpoint; s.timed.number != 0 && s.acked >= s.timed.number {
		e.pace, s.timed = pace{e.cfg.Clock.Now().Sub(s.timed.from), e.pace[0], e.pace[1]}, timedFrame{}
	}
}
