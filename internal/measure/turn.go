package measure

import (
	"context"
	"time"
)

// Declare keeps a name for an action that has a handler.
func (m *Meter) Declare(action string) { m.served.add(action, &m.served.declaredRoom) }

// Turn measures handlers that run one after the other, on one goroutine.
type Turn struct {
	meter *Meter
	last  *action
	began time.Duration
	// seamless says that the next handler begins as the last one has ended, which saves
	// reading the clock. That is most of the cost of measuring.
	seamless bool
}

// Turn returns the measurer for one turn of a lane.
func (m *Meter) Turn() Turn { return Turn{meter: m} }

// Begin says that a handler is about to be called.
func (t *Turn) Begin() {
	if !t.seamless {
		t.began = t.meter.now()
	}
}

// Handling is how a message was handled.
type Handling struct {
	Action string
	Err    error
	// Unknown says that there was no handler, so the action gets no name.
	Unknown bool
	// Answered says that a reply is sent next.
	Answered bool
}

// End says that the handler has returned.
func (t *Turn) End(ctx context.Context, h Handling) {
	m, now := t.meter, t.meter.now()
	took := now - t.began
	if t.last == nil || t.last.name != h.Action {
		t.last = m.served.find(h.Action, !h.Unknown)
	}
	t.last.calls.Add(1)
	t.last.nanos.Add(int64(took))
	if h.Err != nil {
		t.last.errors.Add(1)
	}
	recorded := m.server.Enabled(ctx)
	if recorded {
		m.server.Record(ctx, took.Seconds(), m.outcome(t.last, h.Err)...)
	}
	t.began, t.seamless = now, !recorded && !h.Answered && h.Err == nil
}
