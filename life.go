package relays

import (
	"cmp"
	"crypto/sha256"
	"sync"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/slab"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/tracing"
)

// relaysPerPeer bounds the relays that lead to one peer: a Ref from it, or a call
// of it that is not yet answered, is one each.
const relaysPerPeer = 1 << 16

// life is a node under one RID. A node that was given up as crashed begins another.
type life struct {
	node    *Node
	rid     relaylayer.RID
	actor   *actors.Node
	overlay *overlay.Overlay
	unwatch func()

	down       chan struct{} // the layer has shut down, after crash if that is set
	crash      error
	expelled   chan struct{}
	expelledBy string
	expelOnce  sync.Once
	over       chan struct{} // cause is set, and all Refs are dead
	cause      error
	replaced   chan struct{} // the next life has begun

	// The actor's lock guards the rest.
	layer    *relaylayer.Layer
	grants   map[process.Ref]*grant
	calls    map[process.Ref]*call // by the sink that awaits the reply
	tickets  map[[sha256.Size]byte]ticketRecord
	redeemed map[process.Ref]redemption
	bodies   slab.Slab
	place    overlay.Place
	moved    beacon // the place has changed
	room     beacon // for routed messages
	held     int    // messages for the handlers of sinks
	requests int    // joins and tickets that await their answer
}

// beacon wakes all who wait for something that a lock guards.
type beacon struct{ c chan struct{} }

func (b *beacon) wait() <-chan struct{} {
	if b.c == nil {
		b.c = make(chan struct{})
	}
	return b.c
}

func (b *beacon) wake() {
	if b.c != nil {
		close(b.c)
		b.c = nil
	}
}

func (n *Node) beginLife() error {
	metrics, err := tracing.NewMetrics(n.cfg.MeterProvider)
	if err != nil {
		return err
	}
	l := &life{
		node: n, place: overlay.Place{First: 1},
		down: make(chan struct{}), expelled: make(chan struct{}), over: make(chan struct{}),
		replaced: make(chan struct{}),
		grants:   map[process.Ref]*grant{}, calls: map[process.Ref]*call{},
		tickets: map[[sha256.Size]byte]ticketRecord{}, redeemed: map[process.Ref]redemption{},
	}
	shape := overlay.Config{Patience: patience, Service: &service{life: l}}
	if n.cfg.Name != "" {
		shape.Key = overlay.Hash(n.cfg.Name)
	}
	l.overlay = overlay.New(shape)
	l.actor, err = n.carrier.spawn(l, actors.NodeConfig{
		Protocol: gatekeeper{l.overlay},
		Observer: tracing.New(tracing.Config{
			TracerProvider: n.cfg.TracerProvider, Metrics: metrics, Sample: n.cfg.TraceSample, Action: tracedAction,
		}),
		OnDown: func(err error) {
			l.crash = err
			close(l.down)
		},
	})
	if err != nil {
		return err
	}
	l.rid = l.actor.RID()
	l.actor.WithLayer(func(layer *relaylayer.Layer) {
		l.layer = layer
		layer.Limit(relaysPerPeer)
	})
	if l.unwatch, err = metrics.Watch(l.actor.WithLayer); err == nil {
		err = l.act(func(process.Context) {}) // starts the overlay, so that the node has a place
	}
	if err != nil {
		l.actor.Crash()
		return err
	}
	if old := n.life.Swap(l); old != nil {
		close(old.replaced)
	}
	return nil
}

// act runs f as one action of the process. If that has stopped, it says why instead.
func (l *life) act(f func(process.Context)) error {
	if l.actor.Do(func(ctx process.Context) { l.overlay.Act(ctx, f) }) == nil {
		return nil
	}
	select {
	case <-l.expelled:
		return ErrExpelled
	default:
		return ErrClosed
	}
}

// locked runs f under the actor's lock, even if the process has stopped.
func (l *life) locked(f func()) { l.actor.WithLayer(func(*relaylayer.Layer) { f() }) }

func (l *life) expel(by string) {
	l.expelOnce.Do(func() {
		l.expelledBy = by
		close(l.expelled)
	})
}

// end crashes the layer unless it is down, and fails all that waits on this life.
// It returns nil if the layer had shut down in order.
func (l *life) end(cause error) error {
	l.actor.Crash()
	<-l.down
	l.node.carrier.down(l)
	l.unwatch()
	l.cause = cmp.Or(cause, ErrClosed)
	err := l.crash
	if err == actors.ErrCrashed { //nolint:errorlint // wrapped, it tells of a panic, which must be heard of
		err = l.cause
	}
	l.locked(func() {
		for _, m := range l.layer.LateDrops() {
			l.dropped(overlay.Unwrap(m))
		}
		for _, g := range l.grants {
			g.die(l.cause)
		}
		clear(l.grants)
		clear(l.tickets)
		l.place = overlay.Place{First: 1}
		l.room.wake()
	})
	close(l.over)
	return err
}

func (l *life) waitsFor() string {
	return cmp.Or(l.actor.WaitsFor(), "its peers to answer its goodbye")
}

// tracedAction is the service's own action, without the heading and its routing key.
func tracedAction(action string, body []byte) string {
	action = overlay.Unwrap(process.Message{Action: action, Body: body}).Action
	if h := parseHeading(action); h.kind != 0 {
		return h.action
	}
	return action
}
