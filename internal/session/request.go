package session

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Request is a request for a first link.
type Request struct {
	Address string
	// RID, unless it is 0, is the only node that may see the request.
	RID wire.RID
	// Ticket is nil for a request to join.
	Ticket []byte
	Past   Past
}

// Request sends a request. done is called once, also after abort.
func (e *Endpoint) Request(r Request, done func(wire.Param, error)) (abort func()) {
	if len(r.Ticket) > frame.MaxText {
		e.output(func() { done(wire.Param{}, fmt.Errorf("%w: a ticket has at most %d bytes", ErrRefused, frame.MaxText)) })
		return func() {}
	}
	purpose := frame.Join
	if len(r.Ticket) > 0 {
		purpose = frame.Redeem
	}
	return e.dialOnce(r.Address, r.RID, e.cfg.Lease, intent{
		purpose: purpose, ticket: r.Ticket,
		proved: func(c *Conn) (bool, error) {
			switch {
			case r.RID != 0 && c.peerRID != r.RID:
				return false, fmt.Errorf("%w: %w", ErrRefused, errStranger)
			case !c.provesPast(r.Past):
				return false, ErrNoCommonPast
			}
			return true, nil
		},
		done: func(c *Conn, err error) { e.output(func() { done(c.granted, err) }) },
	}).abort
}

// Identify finds the RID of the node at address, and asks nothing of it. done is
// called once, also after abort.
func (e *Endpoint) Identify(address string, done func(wire.RID, error)) (abort func()) {
	var rid wire.RID
	return e.dialOnce(address, 0, e.cfg.Lease, intent{
		proved: func(c *Conn) (bool, error) {
			rid = c.peerRID
			return false, nil
		},
		done: func(_ *Conn, err error) { e.output(func() { done(rid, err) }) },
	}).abort
}

// serveTime is how long, at most, a joiner's server gets to begin serving.
const serveTime = 2 * time.Second

// DialBack finds out whether a peer that has asked to join can be reached at the address
// that it advertises. done is called once, also after abort.
//
// A program may serve only when its Join has returned. So for a peer whose server
// has never served, it is enough that the port takes the connection.
func (e *Endpoint) DialBack(rid wire.RID, done func(error)) (abort func()) {
	s := e.session(rid)
	if s.listed {
		e.output(func() { done(nil) })
		return func() {}
	}
	over := false
	end := func(err error) {
		if !over {
			over = true
			e.output(func() { done(err) })
		}
	}
	// The connection goes on to serve the session, which saves the joiner a handshake.
	c := e.dialOnce(s.address, 0, e.dialTime(), intent{
		purpose: frame.Exchange,
		proved: func(c *Conn) (bool, error) {
			if c.peerRID != rid {
				return false, errStranger
			}
			end(nil)
			return s.conn == nil, nil
		},
		done: func(_ *Conn, err error) { end(err) },
	})
	if s.unserved {
		e.after(min(e.cfg.Lease/5, serveTime), func() {
			if c.accepted && c.state <= awaitingHello {
				c.Close(nil) // The dial back has succeeded.
			}
		})
	}
	return func() {
		if !over {
			c.abort()
		}
	}
}

// awaitFirstDial follows an admission. If that was on the strength of an open port, the port may be another's.
func (e *Endpoint) awaitFirstDial() {
	if e.cfg.Mounted && e.cfg.Member != nil && !e.everDialled && !e.firstDialAwaited {
		e.firstDialAwaited = true
		e.after(e.cfg.Lease, func() {
			if !e.everDialled {
				e.output(e.cfg.Member.NeverDialled)
			}
		})
	}
}

// dialOnce dials an address. If rid names a member, it goes the way of that one's session.
func (e *Endpoint) dialOnce(address string, rid wire.RID, deadline time.Duration, intent intent) *Conn {
	if e.ended {
		c := &Conn{state: closed}
		intent.done(c, ErrClosed)
		return c
	}
	if s := e.listed(rid); s != nil && s.address == address {
		return s.dialThrough(s.carrier(), deadline, intent, maxNesting)
	}
	return e.dial(address, deadline, intent)
}

func (c *Conn) abort() { c.Close(context.Canceled) }

func (c *Conn) onAnswer(b []byte) error {
	a, err := frame.DecodeAnswer(b)
	switch {
	case err != nil:
		return err
	case a.Outcome == frame.Refused:
		return cmp.Or(c.checkCluster(), fmt.Errorf("%w: %s", ErrRefused, a.Reason))
	case a.Outcome == frame.Unavailable:
		return fmt.Errorf("%w: %s", ErrUnavailable, a.Reason)
	case a.Outcome == frame.Unreachable:
		return fmt.Errorf("%w%s", ErrUnreachable, a.Reason)
	case c.offer.Purpose == frame.Carry:
		c.beginCarrying()
		c.intent.done(c, nil)
		return nil
	case a.Param.ID.RID != c.peerRID:
		return fmt.Errorf("%w: the answer names another node's relay", frame.ErrMalformed)
	}
	if err := c.joinCluster(); err != nil {
		return err
	}
	if c.offer.Purpose == frame.Join && c.version >= 2 {
		c.endpoint.awaitFirstDial()
	}
	c.session.member = c.session.member || c.offer.Purpose == frame.Join
	c.granted = a.Param
	c.Close(nil)
	return nil
}

// admit puts the peer's request to the host.
func (c *Conn) admit(request frame.Open) {
	c.state = admitting
	s, redeem := c.session, request.Purpose == frame.Redeem
	if redeem != (len(request.Ticket) > 0) {
		c.answer(frame.Answer{Outcome: frame.Refused, Reason: "the node takes no such request"})
		return
	}
	if err := c.checkCluster(); err != nil {
		s.guest = s.guest || s.generation == 0
		c.answer(c.answerFor(wire.Param{}, err))
		return
	}
	var ticket []byte
	if redeem {
		ticket = request.Ticket
	}
	peer := s.peer()
	c.endpoint.output(func() {
		c.endpoint.cfg.Host.Admit(peer, ticket, func(param wire.Param, err error) {
			if err == nil {
				err = c.joinCluster()
			}
			s.member = s.member || err == nil && !redeem
			// A peer with which packets have passed before may be a member that joined elsewhere.
			s.guest = s.guest || s.generation == 0 && (redeem || err != nil && !errors.Is(err, ErrUnavailable))
			c.answer(c.answerFor(param, err))
		})
	})
}

func (c *Conn) answer(a frame.Answer) {
	if c.state == admitting {
		c.write(a.Encode())
		c.finish(nil)
	}
}

func (c *Conn) answerFor(param wire.Param, err error) frame.Answer {
	switch {
	case err == nil:
		return frame.Answer{Param: param}
	case errors.Is(err, ErrUnreachable) && c.version >= 2:
		return frame.Answer{Outcome: frame.Unreachable, Reason: strings.TrimPrefix(err.Error(), ErrUnreachable.Error())}
	case errors.Is(err, ErrUnavailable):
		return frame.Answer{Outcome: frame.Unavailable, Reason: strings.TrimPrefix(err.Error(), ErrUnavailable.Error()+": ")}
	}
	return frame.Answer{Outcome: frame.Refused, Reason: strings.TrimPrefix(err.Error(), ErrRefused.Error()+": ")}
}
