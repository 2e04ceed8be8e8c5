package sim

import (
	"time"

	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

// idleRecords is how often a run that skips idle time samples all links for its report.
const idleRecords = 100

// skipsIdle reports whether [Config.SkipIdle] is in force. The model allows a Timeout any
// finite delay, so skipping some is only another schedule. Recovery from a corruption
// needs them all, and the run must end under the usual ones.
func (c *cluster) skipsIdle() bool {
	return c.cfg.SkipIdle && len(c.agenda.todo) > 0 && !c.judge.recovering
}

// skipsTimeout is asked when the Timeout of a process without work of its own is due.
func (c *cluster) skipsTimeout(l *relaylayer.Layer) bool { return c.skipsIdle() && c.picture.AtRest(l) }

// resumeTimeouts has each process take a step, which sets its Timeout again.
func (c *cluster) resumeTimeouts() {
	for i := range c.members {
		if m := &c.members[i]; m.running() {
			m.do(func(process.Context) {})
		}
	}
}

// lookGap is the time until the next look, when the last event was so long ago.
func (c *cluster) lookGap(sinceEvent time.Duration) time.Duration {
	if c.skipsIdle() {
		return max(c.pace.patience, 3*sinceEvent)
	}
	// Looks thin out in a long wait, and keep their error at 3% of it.
	return max(c.pace.poll, sinceEvent/32)
}

// dueToRecord reports whether a look is to sample for the report, which costs as much as the cluster is large.
func (c *cluster) dueToRecord() bool {
	now := c.clock.Now()
	if c.skipsIdle() && now < c.nextRecord {
		return false
	}
	c.nextRecord = now + c.agenda.horizon/idleRecords
	return true
}
