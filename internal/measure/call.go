package measure

import (
	"context"
	"time"
)

// Call measures one call from its caller's side. The zero value measures nothing.
type Call struct {
	meter  *Meter
	ctx    context.Context
	action string
	began  time.Duration
}

// Call begins to measure a call, if the provider wants that.
func (m *Meter) Call(ctx context.Context, action string) Call {
	if !m.client.Enabled(ctx) {
		return Call{}
	}
	return Call{m, ctx, action, m.now()}
}

// CallOf is [Meter.Call] for an entity.
func (m *Meter) CallOf(ctx context.Context, kind, action string) Call {
	c := m.Call(ctx, action)
	if c.meter != nil {
		c.action = EntityAction(kind, action)
	}
	return c
}

// EntityAction returns the name under which an action of a kind of entity is measured.
func EntityAction(kind, action string) string {
	if action == "" {
		return kind
	}
	return kind + "/" + action
}

// End records the call. It takes a pointer to the call's error so that it can be deferred.
func (c Call) End(err *error) {
	if m := c.meter; m != nil {
		m.client.Record(c.ctx, (m.now() - c.began).Seconds(), m.outcome(m.called.find(c.action, true), *err)...)
	}
}
