package overlay

import (
	"time"

	"github.com/relay-overlay/relays/process"
)

// throttle runs a function soon after it is asked to, but at most once a gap.
type throttle struct {
	gap time.Duration
	run func(process.Context)

	next time.Duration
	due  bool
}

func (t *throttle) schedule(ctx process.Context) {
	if t.due {
		return
	}
	t.due = true
	ctx.After(t.next-ctx.Now(), func(ctx process.Context) {
		t.due, t.next = false, ctx.Now()+t.gap
		t.run(ctx)
	})
}
