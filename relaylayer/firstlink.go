package relaylayer

import (
	"github.com/relay-overlay/relays/internal/wire"
)

// Param is a reference in transit.
type Param = wire.Param

// graceTimeouts is how long, by default, the holder of a first link has to make its relay.
const graceTimeouts = 4

// extendGrace gives the holder of a first link more Timeouts to make its relay, up to 32 in
// all. It is for a runtime on whose network a parameter can take longer than a later ping.
func (l *Layer) extendGrace(timeouts int) {
	l.extraGrace = int8(min(max(timeouts, 0), 32-graceTimeouts))
}

// Home returns the sink that first links lead to and arrive at. It makes a new
// one if there is none, or the old one is deleted or no longer a sink.
func (l *Layer) Home() Ref {
	if r := l.home; r == nil || r.dead || r.removed || !r.sink() {
		l.home = l.NewRelay().relay()
	}
	return refTo(l.home)
}

// Admit lets the layer holder send to a sink, and returns the parameter for
// its [Layer.Adopt]. References otherwise travel only over relays, so a runtime
// needs this pair for first links. Protocols must not be given either.
func (l *Layer) Admit(sink Ref, holder RID) (Param, error) {
	r, err := l.usable(sink)
	if err != nil {
		return Param{}, err
	}
	if !r.sink() {
		return Param{}, ErrNotSink
	}
	param, e := l.parameter(r, holder, nil)
	e.grace, l.busy = graceTimeouts+l.extraGrace, true
	return param, nil
}

// Adopt makes a relay from what [Layer.Admit] returned, and hands it to the
// process in a message at its home.
func (l *Layer) Adopt(p Param, action string, body []byte) (Ref, error) {
	if l.stopped {
		return Ref{}, ErrStopped
	}
	home := l.Home().relay()
	s := l.newSlot(false)
	r := l.connect(p, s)
	if r == nil {
		return Ref{}, ErrDead
	}
	s.Action, s.Body = action, body
	l.hold(home, s)
	return refTo(r), nil
}
