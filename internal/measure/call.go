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

// End records the call. It takes a pointer to the call's error so that it can be deferred.
func (c Call) End(err *error) {
	if m := c.meter; m != nil {
		m.client.Record(c.ctx, (m.now() - c.began).Seconds(), m.outcome(m.called.find(c.action, true), *err)...)
	}
}
