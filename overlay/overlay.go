package overlay

import (
	"cmp"
	"time"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/process"
)

// Shape is the topology of an [Overlay]. All its processes must have the same.
type Shape uint8

// The shapes.
const (
	// SkipGraph links each process, for each i and on each side, to the nearest
	// whose random bits, a hash of its [Position], start with exactly i of its own.
	// Degree and route length grow as log n.
	SkipGraph Shape = iota
	// List links each process to the next on each side.
	List
)

// Config describes one process of an [Overlay]. The zero value works.
type Config struct {
	Shape Shape
	// Key is that of the process's [Position]. If it is 0, one is drawn.
	Key Key
	// Patience is that of [fdp.Config], about ten message delays.
	Patience time.Duration
	// Bridge is how the process connects its neighbours when it leaves. The default is [fdp.Tree].
	Bridge fdp.Bridge
	// Queue and QueueBytes are the amount of routed messages, waiting to travel
	// to one side or being handled, at which the process tells its neighbours
	// to send no more. The defaults are 1,024 messages and 4 MiB.
	Queue, QueueBytes int
	// Service runs on the overlay. Without one, deliveries are discarded.
	Service Service

	_ [0]func() // not comparable, so that later releases can add any field
}

// Service is the application on an [Overlay]. As a protocol it gets all events
// and all messages but the overlay's, under the terms of [fdp.Config.Inner].
// Its Dropped also gets the routed messages that a crash has cost.
type Service interface {
	process.Protocol
	// Deliver hands over a routed or broadcast message. It counts as held until
	// [Overlay.Done], which may be called at once or in a later action.
	Deliver(process.Context, Delivery)
	// Moved is called at the start and whenever the process's place has changed.
	Moved(process.Context, Place)
	// Room says that a call that failed with [process.ErrFull] may now succeed.
	Room(process.Context)
}

// Overlay is one process of a self-stabilizing sorted list or skip graph. It is
// the whole protocol of that process, departure included. Its methods may be
// called only within an action; from outside, enter by [fdp.Protocol.Act].
type Overlay struct {
	*fdp.Protocol
	sorter sorter
	claim  claim
	router router
}

// New returns the protocol for one process.
func New(cfg Config) *Overlay {
	o := &Overlay{}
	o.Protocol = fdp.New(fdp.Config{Patience: cfg.Patience, Bridge: cfg.Bridge, Inner: func(links *fdp.Protocol) process.Protocol {
		s := &o.sorter
		a := newAdapter(s, links, cfg.Patience)
		*s = sorter{shape: cfg.Shape, contacts: map[*Peer]*contact{}, adapter: a, stepped: o.stepped}
		s.own.self.Key, s.own.takesBare, s.labels.run = cfg.Key, true, s.publish
		// A list has no higher levels that could wait.
		if s.enter(established); cfg.Shape == SkipGraph {
			s.enter(searching)
		}
		o.claim = newClaim(s)
		o.router = router{
			sorter: s, claim: &o.claim, links: links, service: cfg.Service,
			limit: load{cmp.Or(max(cfg.Queue, 0), 1024), cmp.Or(max(cfg.QueueBytes, 0), 4<<20)},
		}
		if o.router.expediter, _ = cfg.Service.(expedite.Service); o.router.expediter != nil {
			o.router.expediter.SetRouter(&o.router)
		}
		return &stack{o, a, cfg.Service}
	}})
	return o
}

// Position returns where the process stands, once it has started.
func (o *Overlay) Position() Position { return o.sorter.own.self }

// Place returns what was last told to [Service.Moved].
func (o *Overlay) Place() Place { return o.claim.place }

// Held counts the routed messages that wait here, or whose delivery is not done.
func (o *Overlay) Held() int {
	r := &o.router
	return r.queued[left].count + r.load(right).count
}

func (o *Overlay) stepped(ctx process.Context) {
	if o.claim.update(ctx) && o.router.service != nil {
		o.router.service.Moved(ctx, o.claim.place)
	}
	o.router.flush(ctx)
}

// stack is fdp's inner protocol. It hands each event to the adapter, the router
// and the service.
type stack struct {
	o       *Overlay
	adapter *adapter
	service Service
}

func (k *stack) Start(ctx process.Context) {
	s := &k.o.sorter
	if s.own.self.Key == 0 {
		s.own.self.Key = Key(ctx.Rand().Uint64())
	}
	s.own.self.Tie = ctx.Rand().Uint32()
	s.publish(ctx)
	if k.service != nil {
		k.service.Start(ctx)
	}
	k.adapter.Start(ctx)
}

func (k *stack) Message(ctx process.Context, m process.Message) {
	switch {
	case m.Action == routeAction || m.Action == broadcastAction:
		k.o.router.receive(ctx, m)
	case m.Action == tellAction || k.service == nil:
		k.adapter.Message(ctx, m)
		k.flushLeaver(ctx)
	default:
		k.service.Message(ctx, m)
	}
}

// flushLeaver retries a leaver's queued messages after its links may have changed. A
// stayer does that after each step, but a leaver takes no steps.
func (k *stack) flushLeaver(ctx process.Context) {
	if ctx.Leaving() {
		k.o.router.flush(ctx)
	}
}

func (k *stack) Changed(ctx process.Context, ref process.Ref) {
	k.adapter.Changed(ctx, ref)
	k.o.router.changed(ctx, ref)
	if k.service != nil {
		k.service.Changed(ctx, ref)
	}
}

func (k *stack) Timeout(ctx process.Context) {
	k.adapter.Timeout(ctx)
	k.flushLeaver(ctx)
	if k.service != nil {
		k.service.Timeout(ctx)
	}
}

func (k *stack) Leave(ctx process.Context) {
	k.adapter.Leave(ctx)
	s := &k.o.sorter
	s.table, s.split, s.requests, s.contacts = nil, 0, nil, nil
	k.o.router.drain(ctx)
	k.o.stepped(ctx)
	if k.service != nil {
		k.service.Leave(ctx)
	}
}

func (k *stack) Dropped(ctx process.Context, m process.Message) {
	if k.service == nil || m.Action == tellAction {
		return
	}
	if p, ok := readRouted(m); ok {
		m = p.Message
	}
	k.service.Dropped(ctx, m)
}

// WaitsFor implements [process.Waiter].
func (k *stack) WaitsFor(ctx process.Context) string {
	if reason := k.o.router.waitsFor(); reason != "" {
		return reason
	}
	if w, ok := k.service.(process.Waiter); ok {
		return w.WaitsFor(ctx)
	}
	return ""
}

// Scramble implements [process.Scrambler].
func (k *stack) Scramble(ctx process.Context) {
	k.adapter.Scramble(ctx)
	if s, ok := k.service.(process.Scrambler); ok {
		s.Scramble(ctx)
	}
}
