package memnet

import (
	"bytes"
	"io"
	"syscall"
	"time"
)

const (
	// window bounds the bytes that are written and not yet read, as socket buffers do.
	window = 1 << 20
	// A link with a Rate is given to its connections in turns of this length.
	turn = 10 * time.Millisecond
)

// segment is bytes on their way, or the end of the stream.
type segment struct {
	data []byte
	end  error
	due  time.Time
}

// pipe is one direction of a connection. Bytes pass from unsent through flying to arrived.
type pipe struct {
	from, to *conn
	link     *link
	stalled  bool

	unsent  bytes.Buffer
	flying  []segment
	arrived bytes.Buffer
	// ending is the end that follows the unsent bytes, and end the one that has arrived.
	ending, end error
	finished    bool // no further end is to be sent

	used int // of the window
	// unacknowledged counts the bytes that were read while the way back was down.
	unacknowledged int
	nextTurn       time.Time
	timer          *time.Timer
	timerDue       time.Time
}

// write takes as much of b as the window allows.
func (p *pipe) write(b []byte) int {
	n := min(len(b), window-p.used)
	p.unsent.Write(b[:n])
	p.used += n
	p.advance()
	return n
}

func (p *pipe) read(b []byte) int {
	n, _ := p.arrived.Read(b) // it fails only when it is empty
	p.unacknowledged += n
	p.acknowledge()
	return n
}

func (p *pipe) acknowledge() {
	if p.unacknowledged > 0 && !p.to.out.link.Down {
		p.used, p.unacknowledged = p.used-p.unacknowledged, 0
		p.from.ready.Broadcast()
	}
}

// finish ends the stream after the bytes that were written.
func (p *pipe) finish() {
	if !p.finished {
		p.finished, p.ending = true, io.EOF
	}
	p.advance()
}

// discard loses all that has not arrived.
func (p *pipe) discard() {
	p.unsent.Reset()
	p.flying, p.ending = nil, nil
	if p.timer != nil {
		p.timer.Stop()
		p.timer = nil
	}
}

// abort sends a reset in place of all that has not arrived.
func (p *pipe) abort() {
	if p.end == nil {
		p.discard()
		p.finished, p.ending = true, syscall.ECONNRESET
	}
}

// reset ends the stream at the receiver at once.
func (p *pipe) reset() {
	p.discard()
	p.arrived.Reset()
	p.finished, p.end = true, syscall.ECONNRESET
	p.to.ready.Broadcast()
}

// advance moves what is due, and sets the timer for the rest.
func (p *pipe) advance() {
	p.acknowledge()
	receiver := p.to.owner
	if p.link.Down || p.stalled || receiver.network.hosts[receiver.host].state == Vanished {
		// A sender that has closed its end does not send lost bytes again.
		if p.from.closed && (p.unsent.Len() > 0 || len(p.flying) > 0 && p.flying[0].end == nil) {
			p.abort()
		}
		return
	}
	now := time.Now()
	p.deliver(now)
	if p.from.owner.state != Paused {
		if p.send(now); p.unsent.Len() > 0 {
			p.advanceAt(p.nextTurn)
		}
	}
	if len(p.flying) > 0 {
		p.advanceAt(p.flying[0].due)
	}
}

func (p *pipe) send(now time.Time) {
	l := p.link
	if n := p.unsent.Len(); n > 0 && !now.Before(p.nextTurn) {
		p.nextTurn = now
		if l.Rate > 0 {
			n = min(n, max(l.Rate/int(time.Second/turn), 1))
			if l.busyUntil.Before(now) {
				l.busyUntil = now
			}
			l.busyUntil = l.busyUntil.Add(time.Duration(n) * time.Second / time.Duration(l.Rate))
			p.nextTurn = l.busyUntil
		}
		p.flying = append(p.flying, segment{data: bytes.Clone(p.unsent.Next(n)), due: p.nextTurn.Add(Latency + l.Delay)})
	}
	if p.ending != nil && p.unsent.Len() == 0 {
		p.flying = append(p.flying, segment{end: p.ending, due: now.Add(Latency + l.Delay)})
		p.ending = nil
	}
}

// deliver keeps the order of the segments, even if the delay has shrunk between them.
func (p *pipe) deliver(now time.Time) {
	for len(p.flying) > 0 && !now.Before(p.flying[0].due) {
		s := p.flying[0]
		p.flying[0], p.flying = segment{}, p.flying[1:]
		p.arrived.Write(s.data)
		p.end = s.end
		p.to.ready.Broadcast()
		if p.to.forgotten {
			p.to.forgotten = false
			p.to.out.abort()
			p.to.out.advance()
		}
	}
}

// advanceAt sets the timer, unless it is set to an earlier time.
func (p *pipe) advanceAt(due time.Time) {
	if p.timer != nil {
		if !due.Before(p.timerDue) {
			return
		}
		p.timer.Stop()
	}
	mu := &p.from.owner.network.mu
	var timer *time.Timer
	timer = time.AfterFunc(time.Until(due), func() {
		mu.Lock()
		defer mu.Unlock()
		if p.timer == timer {
			p.timer = nil
			p.advance()
		}
	})
	p.timer, p.timerDue = timer, due
}
