package servicesim

import (
	"time"

	"github.com/relay-overlay/relays/sim/internal/netfault"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// These are the Actions of a join that starts a node which never becomes a member.
const (
	// Guest does not try to.
	Guest = "guest"
	// Stranger founds a cluster of another name, and is listed among the seeds.
	Stranger = "stranger"
	// Unreachable tries for a while, and advertises an address at which nobody listens.
	Unreachable = "unreachable"
)

// plan schedules the events from now. The faults of links are entered ahead of their
// time, so that what waits for one to end also waits for the next.
func (c *Cluster) plan() {
	now := c.Now()
	c.horizon = max(now, c.spec.MinTime)
	for _, e := range c.spec.Events {
		c.network.plan(e, netfault.Span{From: now + e.At, Until: now + e.At + e.For})
		c.after(e.At, func() { c.apply(e) })
		c.horizon = max(c.horizon, now+e.At+e.For)
	}
}

func (c *Cluster) apply(e Event) {
	c.tell(e.Node, "%v", e.Text)
	p := c.machines[e.Node]
	switch e.Kind {
	case "join":
		if p == nil {
			c.result.Joined++
			c.start(e.Node, e.Action)
		}
	case "restart":
		if p != nil {
			p.halt(false)
			c.result.Restarts++
			c.start(e.Node, p.role)
		}
	case "cut":
		c.network.cut(e.Node, e.Peer)
	default:
		if p != nil && p.running() {
			p.apply(e)
		}
	}
}

func (p *process) apply(e Event) {
	switch e.Kind {
	case "leave":
		p.Schedule(p.leave)
	case "kill":
		p.halt(false)
	case "vanish":
		p.halt(true)
	case "pause":
		p.pause(e.For)
	case "slow":
		p.slow(e.Lag, e.For)
	case "work":
		p.Schedule(func() { p.work(e, seeds.Event.Rand(0, e.Seed)) })
	}
}

func (p *process) leave() {
	c := p.cluster
	if p.leaving || p.closed {
		return
	}
	if c.firstLeave < 0 {
		c.firstLeave = c.Now()
	}
	c.result.Leaving++
	p.leaving, p.leftAt, p.leftAtTick = true, c.Now(), c.judge.tick()
	c.judge.watchHosts()
	c.judge.membershipChanged()
	p.node.Leave()
}

// closeNode is the user's call of Close, which the others take for a crash.
func (p *process) closeNode() {
	if !p.closed && !p.current.down {
		p.closed = true
		p.cluster.judge.crashed(p, false)
		p.cluster.judge.watchHosts()
		p.node.Close()
	}
}

// halt ends the process between two steps. Unless its machine vanishes, its connections are reset.
func (p *process) halt(vanish bool) {
	if p.running() {
		p.cluster.judge.crashed(p, vanish)
		p.halted, p.vanished = true, vanish
		p.cluster.judge.watchHosts()
		p.cluster.network.dropAll(p)
	}
}

// slow lets the process actor fall behind its layer and its user's calls, as it does on a busy machine.
func (p *process) slow(lag, d time.Duration) {
	actor := p.current.actor
	p.slowUntil = max(p.slowUntil, p.Now()+d+lag) // Its last step may begin just before the end.
	p.controls.Slow(actor, lag)
	p.later(d, func() { p.controls.Slow(actor, 0) })
}

// pause keeps the whole process from running, as SIGSTOP does.
func (p *process) pause(d time.Duration) {
	c := p.cluster
	p.pausedUntil = max(p.pausedUntil, c.Now()+d)
	p.pauses = append(p.pauses, netfault.Span{From: c.Now(), Until: p.pausedUntil})
	c.after(d, func() {
		waiting := p.waiting
		p.waiting = nil
		for _, f := range waiting {
			p.Schedule(f)
		}
	})
}
