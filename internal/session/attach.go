package session

import (
	"time"

	"github.com/relay-overlay/relays/internal/frame"
)

// A receipt waits at most this long or half a tick, or for this many bytes, for a frame to ride on.
const (
	receiptDelay = 100 * time.Millisecond
	receiptBytes = 256 << 10
)

func (e *Endpoint) receiptDelay() time.Duration {
	return min(receiptDelay, e.cfg.Lease/ticksPerLease/2)
}

// attach makes c serve the session, unless a newer connection has done so.
func (s *session) attach(c *Conn, generation, received uint64) error {
	if s.standing != frame.Alive || generation <= s.generation {
		return errSuperseded
	}
	s.timed = timedFrame{} // Its time would include that of the handshake.
	if err := s.acknowledge(received); err != nil {
		s.end(frame.Crashed, err)
		return err
	}
	if s.heardGoodbye(s.acked) {
		s.end(frame.Parted, nil)
		return errEnded
	}
	old := s.conn
	s.lazy = false // Their timer ends with the old connection.
	if s.conn, s.generation = c, generation; old != nil {
		old.Close(errSuperseded)
	}
	// Frames may have come on the old connection since this one was offered.
	c.state, c.written, c.receiptDue = attached, s.acked, s.received > 0
	c.hellos = [2][]byte{}
	c.stopDeadline()
	if s.activate(); c.carrier == nil && c.role == dialer {
		s.carriers = nil
		s.endCheckAsReached()
	}
	if c.role == dialer {
		c.intent.done(c, nil)
	}
	if s.endpoint.parting.begun {
		s.sayGoodbye()
	}
	c.socket.Wake()
	return nil
}

// detach follows the end of a connection that has served the session.
func (s *session) detach(c *Conn) {
	if s.conn != c {
		return
	}
	s.conn, s.lazy = nil, false
	switch {
	case s.left && !s.hadPackets && s.standing == frame.Alive:
		s.end(frame.Parted, nil)
	case s.standing != frame.Alive || s.ticks.idle >= restAfter && !s.unsent():
		s.rest()
	case !s.hadPackets && !s.listed && !s.unsent():
		s.rest() // Nothing depends on the peer, as after the dial back to a joiner that has gone since.
	default:
		if c.carrier != nil && s.ticks.silent <= suspectAfter {
			s.carriers = append(s.carriers, c.carrier)
		}
		s.startDialling(true)
	}
}

// nextOfSession seals the pending items only when the connection can take them, so
// that batches grow with the load and cost no delay.
func (c *Conn) nextOfSession() frame.Bytes {
	s := c.session
	if c.receiptDue {
		c.receiptDue, s.owed = false, 0
		return frame.Bytes{Head: frame.Header{Type: frame.TypeReceipt, Received: s.received}.Encode(nil)}
	}
	c.written = max(c.written, s.acked)
	if c.written == s.sealed() && !s.lazy {
		s.seal()
	}
	if c.written >= s.sealed() {
		return frame.Bytes{}
	}
	c.written++
	return s.unacked[c.written-s.acked-1]
}

// oweReceipt notes that a frame of this size has come.
func (c *Conn) oweReceipt(size int, atOnce bool) {
	s := c.session
	c.awaitRide()
	if s.owed += size; atOnce || s.owed >= receiptBytes {
		c.sendReceipt()
	}
}

// awaitRide precedes the owing of a receipt or of a lazy ack. It has those go out by
// themselves, if no frame has taken them along in time.
func (c *Conn) awaitRide() {
	if s, e := c.session, c.endpoint; s.owed == 0 && !s.lazy || !c.rideAwaited {
		if c.rideBy = e.cfg.Clock.Now().Add(e.receiptDelay()); !c.rideAwaited {
			c.rideAwaited = true
			e.after(e.receiptDelay(), c.reviewRide)
		}
	}
}

func (c *Conn) reviewRide() {
	s, left := c.session, c.rideBy.Sub(c.endpoint.cfg.Clock.Now())
	switch c.rideAwaited = false; {
	case c.state != attached || s.owed == 0 && !s.lazy:
	case left > 0:
		c.rideAwaited = true
		c.endpoint.after(left, c.reviewRide)
	case s.lazy && (s.owed == 0 || c.written >= s.sealed()):
		s.lazy = false
		c.socket.Wake() // Their frame is a receipt too, unless it has to wait behind others.
	default:
		s.lazy = false
		c.sendReceipt()
	}
}

func (c *Conn) sendReceipt() {
	c.receiptDue = true
	c.socket.Wake()
}
