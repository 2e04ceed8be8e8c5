package damage

import (
	"sync"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
)

// Tracker knows the relays that a fault has doomed, and those that are made from
// them before the news has spread. Only they may drop a message. It must observe
// every layer, and is safe for concurrent use.
type Tracker struct {
	severed func(a, b wire.RID) bool

	mu     sync.Mutex
	relays map[wire.ID]bool
	keys   map[wire.Key]bool
}

// NewTracker returns a tracker that has seen no fault. Severed reports whether
// two layers will never hear from each other again.
func NewTracker(severed func(a, b wire.RID) bool) *Tracker {
	return &Tracker{severed: severed, relays: map[wire.ID]bool{}, keys: map[wire.Key]bool{}}
}

// Mark dooms all that is not intact right after a fault.
func (t *Tracker) Mark(g *Graph) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range g.all {
		if !g.intact(r.ID) {
			t.relays[r.ID] = true
		}
		for _, e := range r.In {
			if !g.opens(e.Key, r.ID) {
				t.keys[e.Key] = true
			}
		}
		for p := range inTransit(r) {
			if !g.opens(p.Key, p.ID) {
				t.keys[p.Key] = true
			}
		}
	}
}

// Doomed reports whether a fault explains that the relay drops a message.
func (t *Tracker) Doomed(id wire.ID) bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.relays[id]
}

// Observe dooms a relay that leads to a doomed one or uses a doomed key, and the
// keys that are sent over a doomed relay.
func (t *Tracker) Observe(e observe.Event) wire.Trace {
	sends := e.Kind == observe.Send || e.Kind == observe.Forward || e.Kind == observe.Drop
	if !sends && e.Kind != observe.Create || e.Out.IsZero() {
		return e.Cause
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.relays[e.Out] || t.severed(e.Relay.RID, e.Out.RID) || sends && t.keys[e.Message.Key] {
		t.relays[e.Relay] = true
	}
	if sends && t.relays[e.Relay] {
		for _, p := range e.Message.Params {
			t.keys[p.Key] = true
		}
	}
	return e.Cause
}
