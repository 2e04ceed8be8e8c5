package membership

import (
	"slices"
	"time"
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
