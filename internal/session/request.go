package session

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Request asks the node at address for a first link. Without a ticket it asks to
// join. If rid is not 0, any other node at that address is refused before it sees
// the ticket. done is called once, also after abort.
func (e *Endpoint) Request(address string, rid wire.RID, ticket []byte, done func(wire.Param, error)) (abort func()) {
	if len(ticket) > frame.MaxText {
		e.output(func() { done(wire.Param{}, fmt.Errorf("%w: a ticket has at most %d bytes", ErrRefused, frame.MaxText)) })
		return func() {}
	}
	purpose := frame.Join
	if len(ticket) > 0 {
		purpose = frame.Redeem
	}
	return e.dialOnce(address, intent{
		purpose: purpose, ticket: ticket,
		proved: func(c *Conn) (bool, error) {
			if rid != 0 && c.peerRID != rid {
				return false, fmt.Errorf("%w: %w", ErrRefused, errStranger)
			}
			return true, nil
		},
		done: func(c *Conn, err error) { e.output(func() { done(c.granted, err) }) },
	})
}

// Identify finds the RID of the node at address, and asks nothing of it. done is
// called once, also after abort.
func (e *Endpoint) Identify(address string, done func(wire.RID, error)) (abort func()) {
	var rid wire.RID
	return e.dialOnce(address, intent{
		proved: func(c *Conn) (bool, error) {
			rid = c.peerRID
			return false, nil
		},
		done: func(_ *Conn, err error) { e.output(func() { done(rid, err) }) },
	})
}

func (e *Endpoint) dialOnce(address string, intent intent) (abort func()) {
	if e.ended {
		intent.done(&Conn{}, ErrClosed)
		return func() {}
	}
	c := e.dial(address, e.cfg.Lease, intent)
	return func() { c.Close(context.Canceled) }
}

func (c *Conn) onAnswer(b []byte) error {
	a, err := frame.DecodeAnswer(b)
	switch {
	case err != nil:
		return err
	case a.Outcome == frame.Refused:
		return fmt.Errorf("%w: %s", ErrRefused, a.Reason)
	case a.Outcome == frame.Unavailable:
		return fmt.Errorf("%w: %s", ErrUnavailable, a.Reason)
	case a.Param.ID.RID != c.peerRID:
		return fmt.Errorf("%w: the answer names another node's relay", frame.ErrMalformed)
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
	var ticket []byte
	if redeem {
		ticket = request.Ticket
	}
	peer := s.peer()
	c.endpoint.output(func() {
		c.endpoint.cfg.Host.Admit(peer, ticket, func(param wire.Param, err error) {
			s.member = s.member || err == nil && !redeem
			// A peer with which packets have passed before may be a member that joined elsewhere.
			s.guest = s.guest || s.generation == 0 && (redeem || err != nil && !errors.Is(err, ErrUnavailable))
			c.answer(answerFor(param, err))
		})
	})
}

func (c *Conn) answer(a frame.Answer) {
	if c.state == admitting {
		c.write(a.Encode())
		c.finish(nil)
	}
}

func answerFor(param wire.Param, err error) frame.Answer {
	switch {
	case err == nil:
		return frame.Answer{Param: param}
	case errors.Is(err, ErrUnavailable):
		return frame.Answer{Outcome: frame.Unavailable, Reason: strings.TrimPrefix(err.Error(), ErrUnavailable.Error()+": ")}
	}
	return frame.Answer{Outcome: frame.Refused, Reason: strings.TrimPrefix(err.Error(), ErrRefused.Error()+": ")}
}
