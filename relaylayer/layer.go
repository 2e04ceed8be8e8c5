package relaylayer

import (
	"errors"
	"math/rand/v2"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// RID is the address of a relay layer. It is never zero.
type RID = wire.RID

// Label is what the owner of a sink tells all who can reach it.
type Label = wire.Label

// Observer is told what a layer does. Package tracing makes one; its events are
// no part of the API.
type Observer = observe.Observer

// The reasons for which a primitive does nothing.
var (
	ErrDead     = errors.New("the relay is dead")
	ErrForeign  = errors.New("the relay belongs to another process")
	ErrFull     = errors.New("the relay's window is full")
	ErrStopped  = errors.New("the process has stopped")
	ErrHolding  = errors.New("a sink still holds a message")
	ErrIncoming = errors.New("the relay has incoming connections")
	ErrTarget   = errors.New("the relays do not have the same target")
	ErrNotSink  = errors.New("the relay is not a sink")
)

// Config describes a layer.
type Config struct {
	RID RID
	// Random yields keys and seals. Between machines it must be unguessable.
	Random rand.Source
	// Window and WindowBytes bound the ordered messages in a relay's Buf,
	// separately for those of its process and those of its holders. The
	// defaults are 1,024 messages and 4 MiB.
	Window, WindowBytes int
	// Observer, if set, is told what the layer does.
	Observer Observer

	_ [0]func() // not comparable, so that later releases can add any field
}

// Layer is the relay layer of one process, the paper's RL(v).
type Layer struct {
	rid           RID
	stopped, down bool
	// busy says that a Timeout is wanted soon. repaired says that the last Timeout, or
	// a message since then, found a fault.
	busy, repaired bool
	batches        bool // see batch.go
	spacing        spacing

	oldest, newest *relay
	lastN          uint64
	home           *relay
	buf            buffer // RL.Buf

	index      index
	link       link
	inbox      inbox
	touched    []*relay
	freeSlots  *slot // recycled slots of ordered messages
	pool       pool
	quota      *quota
	extraGrace int8   // see extendGrace
	lateDrops  buffer // messages dropped after the process stopped

	window    load
	random    rand.Source
	targetKey block // drawn when the first Target is asked for
	observer  observe.Observer
	skipper   observe.Skipper // the observer, if it is one
	// cause is the trace context of the message being processed.
	cause  wire.Trace
	counts observe.Counts
}

// New returns a layer without relays.
func New(cfg Config) *Layer {
	l := &Layer{
		rid:      cfg.RID,
		random:   cfg.Random,
		observer: cfg.Observer,
		window:   load{count: 1024, bytes: 4 << 20},
	}
	l.skipper, _ = cfg.Observer.(observe.Skipper)
	if cfg.Window > 0 {
		l.window.count = cfg.Window
	}
	if cfg.WindowBytes > 0 {
		l.window.bytes = cfg.WindowBytes
	}
	return l
}

// Stopped reports whether the process has stopped.
func (l *Layer) Stopped() bool { return l.stopped }

// Down reports whether the layer has shut down. Its last acks may still be
// waiting for [Layer.Flush].
func (l *Layer) Down() bool { return l.down }

// Busy reports whether the layer has had unconfirmed keys, dead relays or a
// repair since the last Timeout, and so wants the next one soon.
func (l *Layer) Busy() bool { return l.busy }

// draw returns a random number that is not zero, which stands for "none".
func (l *Layer) draw() uint64 { return max(l.random.Uint64(), 1) }

// touch marks r to be examined when the current step ends. Removing it at once could
// break a loop over the relays that is still running.
func (l *Layer) touch(r *relay) {
	if !r.touched {
		r.touched = true
		l.touched = append(l.touched, r)
	}
}

// settle ends a step. It does what the paper leaves to the next Timeout, so
// that nothing in a healthy system waits for a timer.
func (l *Layer) settle() {
	for i := 0; i < len(l.touched); i++ {
		r := l.touched[i]
		r.touched = false
		l.settleRelay(r)
	}
	clear(l.touched)
	l.touched = l.touched[:0]
	l.cause = wire.Trace{}
	// Without the wait for RL.Buf, the last in-relay-closed would never arrive.
	if l.stopped && !l.down && l.oldest == nil && l.buf.empty() {
		l.shutDown()
	}
}

func (l *Layer) settleRelay(r *relay) {
	if r.removed {
		return
	}
	// A relay that a fault left dead with entries still owes their holders an answer.
	if r.dead && len(r.in) > 0 || l.stopped && !r.dead && (r.sink() || len(r.in) == 0) {
		l.delete(r)
	}
	if r.closing {
		l.cutClosing(r)
	}
	l.admitParked(r)
	if !r.buf.empty() {
		return // even a dead sink stays for the messages that it accepted
	}
	if r.dead && len(r.carried) == 0 {
		l.remove(r)
	} else if r.trimmable() {
		l.reseal(r.keys[0])
	}
}

func (l *Layer) shutDown() {
	l.down, l.busy = true, false
	l.index, l.freeSlots, l.home = index{}, nil, nil
	l.observe(observe.Event{Kind: observe.Shutdown}, nil)
}

// observe reports an event at r, which may be nil, and returns the trace
// context for what follows from it.
func (l *Layer) observe(e observe.Event, r *relay) wire.Trace {
	if l.observer == nil {
		return l.cause
	}
	e.Cause = l.cause
	if r != nil {
		e.Relay, e.Out, e.Reach = r.id, r.out, r.reach
	}
	return l.observer.Observe(e)
}

// observeHop is observe for a step of the messages in s. It returns the first one's trace, and the others with theirs.
func (l *Layer) observeHop(kind observe.Kind, peer RID, s *slot, r *relay) (wire.Trace, []wire.Follower) {
	trace := l.cause
	if l.observer != nil && (s.Kind != wire.Transmit || !l.skips(kind, s.Trace.Sampled)) {
		trace = l.observe(observe.Event{Kind: kind, Peer: peer, Message: &s.Message}, r)
	}
	if len(s.followers()) == 0 {
		return trace, nil
	}
	return trace, l.observeFollowers(observe.Event{Kind: kind, Peer: peer}, &s.Message, r)
}

// skips reports whether the observer has no use for a step of a transmit.
func (l *Layer) skips(kind observe.Kind, sampled bool) bool {
	return l.skipper != nil && l.skipper.Skips(kind, sampled)
}

func (l *Layer) repair(kind observe.Repair, r *relay, key wire.Key) {
	l.counts.Repairs[kind]++
	l.busy, l.repaired = true, true
	l.observe(observe.Event{Kind: observe.Repaired, Repair: kind, Key: key}, r)
}
