package sim

import "github.com/relay-overlay/relays/internal/report"

// crash ends process i without a word. Its peers find out by their leases.
func (c *cluster) crash(i int, kind EventKind) {
	m := &c.members[i]
	c.judge.allowFault(func() {
		m.crash, m.crashedAt = kind, c.clock.Now()
		c.recorder.Event(report.Stopped, i, "")
		if c.splitLog != nil {
			c.splitLog.Held(c.picture.Layers()[i])
			c.splitLog.Stop(i)
		}
		m.node.Crash()
		if m.app != nil {
			m.app.Crashed()
		}
	})
}

// restart replaces process i with its successor.
func (c *cluster) restart(i int, peer string) error {
	m := &c.members[i]
	if m.running() {
		c.crash(i, Kill)
	}
	if m.crashed() {
		m.crash = Restart
		c.expireLeases()
	}
	return c.join(m.successor, peer)
}
