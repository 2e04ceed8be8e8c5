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
	s.conn = nil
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
func (c *Conn) nextOfSession() []byte {
	s := c.session
	if c.receiptDue {
		c.receiptDue, s.owed = false, 0
		return frame.Header{Type: frame.TypeReceipt, Received: s.received}.Encode(nil)
	}
	c.written = max(c.written, s.acked)
	if c.written == s.sealed() {
		s.seal()
	}
	if c.written >= s.sealed() {
		return nil
	}
	c.written++
	return s.unacked[c.written-s.acked-1]
}

// oweReceipt notes that a frame of this size has come.
func (c *Conn) oweReceipt(size int, atOnce bool) {
	s := c.session
	if s.owed += size; atOnce || s.owed >= receiptBytes {
		c.sendReceipt()
	} else if !c.receiptAwaited {
		c.receiptAwaited = true
		c.endpoint.after(c.endpoint.receiptDelay(), func() {
			if c.receiptAwaited = false; c.state == attached && s.owed > 0 {
				c.sendReceipt()
			}
		})
	}
}

func (c *Conn) sendReceipt() {
	c.receiptDue = true
	c.socket.Wake()
}
