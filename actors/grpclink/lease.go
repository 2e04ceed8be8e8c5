package grpclink

import (
	"errors"
	"sync"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
)

// Time is counted in ticks that this process has seen, so a process that was
// paused accuses nobody of the silence.
const (
	ticksPerLease = 10
	// stallAfter is when a stream that makes no progress is replaced.
	stallAfter = ticksPerLease / 2
	// beatAfter is when a peer that has been quiet gets an empty frame to answer.
	beatAfter = ticksPerLease
	// A session without packets has no relay on it, since those are probed. Its
	// stream is closed after closeAfter, which from restAfter on alarms nobody.
	restAfter  = 4 * ticksPerLease
	closeAfter = 6 * ticksPerLease
	// A peer that was given up is dialled this long, and at most this far apart,
	// to end a partition.
	noticesFor  = 360 * ticksPerLease
	noticePause = 2 * ticksPerLease
)

var (
	errLease   = errors.New("the lease has run out")
	errStalled = errors.New("the stream makes no progress")
	errIdle    = errors.New("the stream is idle")
)

// lease is a session's counts of ticks.
type lease struct {
	silent int // while waiting for the peer
	idle   int // since the last packet
	quiet  int // since the peer's last frame
	// For a peer that was given up: since the notices began, and when the next is due.
	noticing, nextNotice int
}

func (l *Link) keepTime() {
	ticker := time.NewTicker(l.cfg.Lease / ticksPerLease)
	defer ticker.Stop()
	for {
		select {
		case <-l.ctx.Done():
			return
		case <-ticker.C:
		}
		l.pauses.recent()
		if in := l.current(); in != nil {
			for _, s := range in.activeSessions() {
				if s.tick() {
					s.end(frame.Crashed, errLease)
				}
			}
		}
	}
}

// tick reports whether the lease has run out.
func (s *session) tick() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	st, t := s.stream, &s.lease
	switch {
	case !s.active:
		return false
	case s.standing == frame.Crashed:
		s.tickNotices()
		return false
	case s.standing == frame.Parted:
		if t.silent++; t.silent > stallAfter && st != nil {
			st.cancel(errEnded)
		}
		return false
	}
	t.idle++
	if t.silent++; st != nil && !s.unsent() {
		t.silent = 0
		s.beat()
	}
	if st != nil {
		if st.age++; min(t.silent, st.age) >= stallAfter {
			st.cancel(errStalled)
		} else if t.idle >= closeAfter {
			st.cancel(errIdle)
		}
	}
	return t.silent > ticksPerLease
}

// beat asks a quiet peer for a receipt. The higher RID waits a little longer,
// so that one exchange serves both.
func (s *session) beat() {
	t, after := &s.lease, beatAfter
	if s.in.rid > s.rid {
		after += 2
	}
	if t.quiet++; t.quiet >= after && t.idle < restAfter-beatAfter {
		t.quiet = 0
		s.enqueue(frame.TypeData, nil)
		s.push()
	}
}

// startNotices has a peer that was given up dialled now and then. If it is
// alive, the handshake decides which of the two renews.
func (s *session) startNotices() {
	if s.standing != frame.Crashed || s.onlyGuest() || s.location().address == "" {
		return
	}
	if !s.active {
		s.lease = lease{}
	}
	s.lease.nextNotice = min(s.lease.nextNotice, s.lease.noticing+1)
	s.in.setActive(s, true)
	signal(s.in.rested) // a goodbye waits for no crashed peer
}

func (s *session) tickNotices() {
	t := &s.lease
	if t.noticing++; t.noticing > noticesFor {
		s.in.setActive(s, false)
		return
	}
	if t.noticing < t.nextNotice || s.dialing || s.in.parting.Load() {
		return
	}
	t.nextNotice = t.noticing + min(t.noticing/4+1, noticePause)
	s.dialing = s.in.link.spawn(func() {
		err := s.connect(frame.Notify)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.dialing = false
		if errors.Is(err, errStranger) || errors.Is(err, ErrSelf) || errors.Is(err, errEnded) {
			s.in.setActive(s, false)
		}
	})
}

// weight is 0 for a node that was paused lately, and else counts the node and
// the peers that it is in touch with.
func (in *incarnation) weight() int {
	if in.link.pauses.recent() {
		return 0
	}
	weight := 1
	for _, s := range in.activeSessions() {
		s.mu.Lock()
		if s.standing == frame.Alive && s.stream != nil && s.lease.silent < stallAfter && !s.onlyGuest() {
			weight++
		}
		s.mu.Unlock()
	}
	return weight
}

// pauses notices when the process has not run for a while.
type pauses struct {
	mu          sync.Mutex
	lease       time.Duration
	seen, until time.Time
}

func (p *pauses) start(lease time.Duration) { p.lease, p.seen = lease, time.Now() }

// recent notes that the process runs, and reports whether it was paused lately.
func (p *pauses) recent() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	now := time.Now()
	// The monotonic clock stands still while a machine sleeps.
	if max(now.Sub(p.seen), now.Round(0).Sub(p.seen.Round(0))) > p.lease/2 {
		p.until = now.Add(3 * p.lease)
	}
	p.seen = now
	return now.Before(p.until)
}
