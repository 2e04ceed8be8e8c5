package session

import (
	"errors"

	"github.com/relay-overlay/relays/internal/frame"
)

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

// hurryNotices follows the news that a peer has a successor. That may be the first of
// this side to renew after a partition, and then the others should follow at once.
func (e *Endpoint) hurryNotices() {
	for _, s := range e.sessions.active {
		s.ticks.nextNotice = 0
	}
}

func (s *session) tickNotices() {
	t := &s.ticks
	s.reviewDissent()
	if t.noticing++; t.noticing > noticesFor {
		s.rest()
		return
	}
	if t.noticing < t.nextNotice || s.dialling || s.endpoint.parting.begun {
		return
	}
	t.nextNotice, s.dialling = t.noticing+min(t.noticing/4+1, noticePause), true
	s.askForCarrier()
	s.connect(frame.Notify, nil, func(err error) {
		s.dialling = false
		s.afterNotice(err)
	})
}

func (s *session) afterNotice(err error) {
	if errors.Is(err, errStranger) || errors.Is(err, ErrSelf) || errors.Is(err, errEnded) {
		s.rest()
	}
}
