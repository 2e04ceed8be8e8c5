package session

import (
	"errors"
	"time"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/frame"
)

// redialPause lets a connection that replaces the broken one finish its handshake.
const redialPause = 10 * time.Millisecond

// dial connects to an address directly.
func (e *Endpoint) dial(address string, deadline time.Duration, intent intent) *Conn {
	c := e.newConn(dialer, deadline)
	c.intent = intent
	c.socket = e.cfg.Dial(c, address, nil)
	return c
}

// startDialling dials the peer again and again, until the session has a connection
// or needs none.
func (s *session) startDialling(pauseFirst bool) {
	if s.dialling || s.endpoint.ended {
		return
	}
	s.dialling, s.redial = true, backoff.Backoff{First: redialPause, Max: s.endpoint.cfg.Lease / ticksPerLease}
	if pauseFirst {
		s.dialLater()
	} else {
		s.dialNow()
	}
}

func (s *session) dialLater() { s.endpoint.after(s.redial.Jittered(s.endpoint.cfg.Rand), s.dialNow) }

func (s *session) dialNow() {
	if s.dialling = s.conn == nil && s.active && s.standing == frame.Alive; !s.dialling {
		return
	}
	s.tryCarrier()
	s.connect(frame.Exchange, nil, func(err error) {
		if err == nil || s.endpoint.ended {
			s.dialling = false
			return
		}
		s.endpoint.log("dialing failed", s.address, err)
		if onlyGoodbye := s.goodbye != 0 && s.acked >= s.lastPacket; onlyGoodbye && s.conn == nil && !errors.Is(err, errSuperseded) {
			s.end(frame.Parted, nil) // The peer has all that matters, and has most likely left too.
		}
		s.dialLater()
	})
}

// connect dials the peer once, through a carrier unless that is nil.
func (s *session) connect(purpose frame.Purpose, carrier *session, done func(error)) {
	if s.address == "" {
		done(errNoAddress)
		return
	}
	verify := s.verifier()
	s.dialThrough(carrier, s.endpoint.dialTime(), intent{
		purpose: purpose,
		proved: func(c *Conn) (bool, error) {
			err := verify(c)
			if err == nil && carrier != nil && s.hasWorkingConn() {
				err = errSuperseded
			}
			return err == nil, err
		},
		done: func(_ *Conn, err error) { done(err) },
	}, maxNesting)
}

// verifier returns the check that a dial which begins now has reached the peer.
func (s *session) verifier() func(*Conn) error {
	address, stated := s.address, s.addressStated
	return func(c *Conn) error {
		if c.peerRID == s.rid {
			s.reachedAt = address
			return nil
		}
		// Two nodes cannot listen at one address, so there is no need to wait for the lease.
		if stated && c.hello.Address == address && (s.conn == nil || s.listed) {
			s.dissenters = nil
			s.end(frame.Crashed, errReplaced)
			s.reviewDissent()
		}
		return errStranger
	}
}
