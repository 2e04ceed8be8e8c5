package session

import (
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// A member that cannot dial another has a third carry the connection. It dials the
// carrier with the purpose Carry, and the carrier opens a plain connection to the target.
// From then on the carrier only copies bytes. Inside, the two ends make TLS and their
// handshake as always, so the target cannot tell a carried connection from a direct one.

const (
	// maxCarried bounds the connections that an endpoint carries for others.
	maxCarried = 64
	// maxNesting bounds those that one connection passes: the way to a carrier may be carried too.
	maxNesting = 2
	// carriedIdle is when a carried connection without bytes is closed. Its ends would have done so before.
	carriedIdle = closeAfter + 2*ticksPerLease
)

// carrier returns the member through which this side has dialled the session's connection, or nil.
func (s *session) carrier() *session {
	if s.conn == nil {
		return nil
	}
	return s.conn.carrier
}

// hasWorkingConn reports whether the session has a connection that works, or one that is too new to tell.
// To replace that would only start its first part again.
func (s *session) hasWorkingConn() bool {
	return s.conn != nil && (s.ticks.silent <= suspectAfter || s.conn.age < stallAfter)
}

func (s *session) addCarrier(m *session) {
	if !slices.Contains(s.carriers, m) {
		s.carriers = append(s.carriers, m)
	}
	if s.carrierDials == 0 {
		s.tryCarrier()
	}
}

// tryCarrier dials through the next carrier, if the session needs one.
func (s *session) tryCarrier() {
	s.carriers = slices.DeleteFunc(s.carriers, (*session).absent)
	if len(s.carriers) == 0 || s.standing != frame.Alive || !s.active || s.hasWorkingConn() || s.endpoint.ended {
		return
	}
	last := len(s.carriers) - 1
	carrier := s.carriers[last]
	s.carriers = s.carriers[:last]
	s.carrierDials++
	s.connect(frame.Exchange, carrier, func(err error) {
		if s.carrierDials--; err != nil {
			s.endpoint.log("dialing through "+carrier.address+" failed", s.address, err)
			s.tryCarrier()
		}
	})
}

// retryDirect tries, once in a lease, to replace a carried connection.
func (s *session) retryDirect() {
	if c := s.conn; c.carrier != nil && c.age%ticksPerLease == ticksPerLease-1 && s.goodbye == 0 {
		s.connect(frame.Exchange, nil, func(error) {})
	}
}

// dialThrough connects to the peer through a carrier, or directly if that is nil.
func (s *session) dialThrough(carrier *session, deadline time.Duration, inner intent, carriers int) *Conn {
	e, address := s.endpoint, s.address
	if carrier == nil || carriers == 0 {
		return e.dial(address, deadline, inner)
	}
	c, verify := e.newConn(dialer, e.cfg.Lease), carrier.verifier()
	c.intent, c.carrier = inner, carrier
	c.outer = carrier.dialThrough(carrier.carrier(), e.cfg.Lease*3/4, intent{
		purpose: frame.Carry, target: s.rid,
		proved: func(outer *Conn) (bool, error) {
			err := verify(outer)
			return err == nil, err
		},
		done: func(outer *Conn, err error) {
			switch {
			case outer.state != carrying:
				c.Close(fmt.Errorf("the carrier: %v", err)) //nolint:errorlint // It must not pass for news of the peer.
			case c.state == dialling:
				c.socket = e.cfg.Dial(c, address, outer.socket)
			}
		},
	}, carriers-1)
	return c
}

// carry takes a peer's request to carry its connection. It goes to the address at which
// this side has found the target, so not even a made-up record can have bytes sent elsewhere.
func (c *Conn) carry(target wire.RID) {
	e := c.endpoint
	c.state = admitting
	switch to := e.listed(target); {
	case !c.session.listed || to == nil || to.reachedAt == "":
		c.answer(frame.Answer{Outcome: frame.Refused, Reason: "connections are carried only between members"})
	case len(e.carried) >= maxCarried || e.parting.begun:
		c.answer(frame.Answer{Outcome: frame.Unavailable, Reason: "the node carries no more connections"})
	default:
		e.carried = append(e.carried, c)
		e.cfg.Splice(c.socket, to.reachedAt)
	}
}

// Spliced gives the outcome of [Config.Splice].
func (c *Conn) Spliced(err error) {
	switch {
	case c.state != admitting:
	case err != nil:
		c.answer(frame.Answer{Outcome: frame.Unavailable, Reason: "the node cannot reach that member"})
	default:
		c.write(frame.Answer{}.Encode())
		c.beginCarrying()
	}
}

func (c *Conn) beginCarrying() {
	c.state, c.hellos = carrying, [2][]byte{}
	c.stopDeadline()
}

// Copied says that bytes have passed through a connection that is carried for a peer.
func (c *Conn) Copied() { c.age = 0 }

func (e *Endpoint) stopCarrying(c *Conn) {
	e.carried = slices.DeleteFunc(e.carried, func(other *Conn) bool { return other == c })
}

func (e *Endpoint) tickCarried() {
	for _, c := range slices.Clone(e.carried) {
		if c.age++; c.age > carriedIdle || c.session.standing == frame.Crashed {
			c.Close(errIdle)
		}
	}
}

// Carried returns the peers that this endpoint reaches through a carrier.
func (e *Endpoint) Carried() (peers []Peer) {
	for _, s := range e.sessions.active {
		if s.carrier() != nil && s.standing == frame.Alive {
			peers = append(peers, s.peer())
		}
	}
	return peers
}
