package membership

import (
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/session"
)

// requestGrace is how long a request may go on when nobody wants it any more. If
// it were cut off after it was granted, the other node would wait a whole lease
// for this one.
const requestGrace = 250 * time.Millisecond

// track has abandon called when the node begins to leave, unless forget was called before.
func (m *Machine) track(abandon func()) (forget func()) {
	m.abandon = append(m.abandon, &abandon)
	return func() {
		if i := slices.Index(m.abandon, &abandon); i >= 0 {
			m.abandon = slices.Delete(m.abandon, i, i+1)
		}
	}
}

// Request watches over a request for a first link, which start makes. That must call
// ended when the answer has come. After abandon, or once the node begins to leave,
// the request gets only a little more time.
func (m *Machine) Request(start func(ended func()) (abort func())) (abandon func()) {
	var (
		abort, forget, stopGrace func()
		over                     bool
	)
	abandon = func() {
		if !over && stopGrace == nil {
			stopGrace = m.env.After(requestGrace, abort)
		}
	}
	forget = m.track(abandon)
	abort = start(func() {
		over = true
		if forget(); stopGrace != nil {
			stopGrace()
		}
	})
	return abandon
}

// Admit decides whether the node at an address may join through this one. ask, unless
// it is nil, puts the question to the service, in the manner of the methods of [Env].
func (m *Machine) Admit(address string, ask func(done func(error)) (abort func()), answer func(error)) {
	switch {
	case m.stage == Started:
		answer(fmt.Errorf("%w: the node has not called Join", session.ErrUnavailable))
	case m.stage >= Leaving:
		answer(fmt.Errorf("%w: the node is %s", session.ErrUnavailable, m.stage))
	case address == "":
		answer(fmt.Errorf("%w: a member must listen", session.ErrRefused))
	case ask == nil:
		answer(nil)
	default:
		m.askService(ask, answer)
	}
}

// askService answers without the service if the node begins to leave, since a hook may never return.
func (m *Machine) askService(ask func(done func(error)) (abort func()), answer func(error)) {
	var abort, forget func()
	forget = m.track(func() {
		forget()
		abort()
		answer(fmt.Errorf("%w: %w", session.ErrUnavailable, ErrLeaving))
	})
	abort = ask(func(err error) {
		if m.stage >= Leaving {
			return
		}
		if forget(); err != nil {
			err = fmt.Errorf("%w: %s", session.ErrRefused, err.Error())
		}
		answer(err)
	})
}
