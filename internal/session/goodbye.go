package session

import (
	"context"
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
)

// parting is the progress of [Endpoint.Goodbye].
type parting struct {
	begun     bool
	reviewDue bool
	waiting   []*func(error)
}

// Goodbye sends each peer the last packets and word that the layer has shut down.
// done is called once: when they have all answered or are given up, or after abort.
func (e *Endpoint) Goodbye(done func(error)) (abort func()) {
	f, waiter := &e.parting, &done
	if f.begun, f.waiting = true, append(f.waiting, waiter); e.ended {
		e.finishGoodbye(ErrClosed)
	} else {
		e.continueGoodbye()
	}
	return func() {
		if i := slices.Index(f.waiting, waiter); i >= 0 {
			f.waiting = slices.Delete(f.waiting, i, i+1)
			e.output(func() { done(context.Canceled) })
		}
	}
}

// reviewGoodbye follows a session's coming to rest. It looks at the others in a step
// of its own, since that session may be in the middle of a change.
func (e *Endpoint) reviewGoodbye() {
	if f := &e.parting; len(f.waiting) > 0 && !f.reviewDue {
		f.reviewDue = true
		e.after(0, func() {
			f.reviewDue = false
			e.continueGoodbye()
		})
	}
}

func (e *Endpoint) continueGoodbye() {
	waiting := false
	for _, s := range e.activeSessions() {
		s.sayGoodbye()
		waiting = waiting || s.active && s.standing != frame.Crashed
	}
	if !waiting {
		e.finishGoodbye(nil)
	}
}

func (e *Endpoint) finishGoodbye(err error) {
	for _, done := range e.parting.waiting {
		e.output(func() { (*done)(err) })
	}
	e.parting.waiting = nil
}

func (s *session) sayGoodbye() {
	if s.standing == frame.Alive && s.goodbye == 0 {
		s.seal()
		s.enqueue(frame.TypeGoodbye, nil)
		s.push()
	}
}

// heardGoodbye reports whether a peer that has received so many frames has this side's goodbye.
func (s *session) heardGoodbye(received uint64) bool { return s.goodbye != 0 && received >= s.goodbye }
