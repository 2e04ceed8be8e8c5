package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/netfault"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// agenda is what the simulator has yet to do to a cluster.
type agenda struct {
	// todo is sorted by time. Each item runs while the scheduler is at rest.
	todo []item
	// horizon is when the last event is over and the quiet phase begins.
	horizon time.Duration
	has     map[EventKind]bool
	// subjects has the member that each of the config's events happens to.
	subjects []int
}

type item struct {
	at time.Duration
	do func() error
}

func (a *agenda) add(at time.Duration, do func() error) {
	a.todo = append(a.todo, item{at, do})
	a.horizon = max(a.horizon, at)
}

// plan turns the config's leavers and events into an agenda.
func (c *cluster) plan() error {
	a := &c.agenda
	a.has, a.horizon, c.firstLeave = map[EventKind]bool{}, c.cfg.MinTime, maxTime
	if c.cfg.Corrupt > 0 {
		a.add(0, c.corruptShare)
	}
	if err := c.planLeavers(); err != nil {
		return err
	}
	for i, e := range c.cfg.Events {
		if err := e.validate(&c.cfg, c.index); err != nil {
			return fmt.Errorf("event %d: %w", i+1, err)
		}
		c.planEvent(a.subjects[i], e)
	}
	if err := c.checkOrder(); err != nil {
		return err
	}
	c.planLeases()
	if c.cfg.script != nil {
		c.script = &script{c: c}
		c.cfg.script(c.script)
	}
	if a.has[Work] {
		// Grants could hide a split in the links, so none is left at the end.
		a.add(a.horizon+c.pace.patience, c.endWork)
	}
	slices.SortStableFunc(a.todo, func(x, y item) int { return cmp.Compare(x.at, y.at) })
	return nil
}

// planLeavers uses timers, since stopping the scheduler for each of a million
// leavers would take longer than the run.
func (c *cluster) planLeavers() error {
	type request struct {
		node  int
		after time.Duration
	}
	var requests []request
	rng := seeds.LeaveTimes.Rand(c.cfg.Seed, 0)
	for _, name := range c.cfg.Leave {
		i, known := c.index[name]
		if !known || i >= len(c.cfg.Graph.Names) {
			return fmt.Errorf("the graph has no node %q to leave", name)
		}
		if !c.members[i].leaver {
			r := request{i, time.Duration(rng.Int64N(int64(c.cfg.LeaveOver) + 1))}
			requests = append(requests, r)
			c.willLeave(i, r.after)
		}
	}
	c.agenda.add(0, func() error {
		for _, r := range requests {
			c.clock.After(r.after, sched.Func(func() { c.leave(r.node) }))
		}
		return nil
	})
	return nil
}

func (c *cluster) willLeave(i int, at time.Duration) {
	if !c.members[i].leaver {
		c.members[i].leaver = true
		c.leaving++
	}
	c.firstLeave, c.agenda.horizon = min(c.firstLeave, at), max(c.agenda.horizon, at)
}

func (c *cluster) planEvent(i int, e Event) {
	a := &c.agenda
	a.has[e.Kind] = true
	a.add(e.At, func() error { return c.apply(i, e) })
	switch e.Kind {
	case Leave:
		c.willLeave(i, e.At)
	case Partition, DeadLink, OneWayLink, Cut, Throttle:
		a.horizon = max(a.horizon, c.planLinkFault(e))
	case Slow:
		a.add(e.At+e.For, func() error { return c.apply(i, Event{Kind: Slow}) })
		a.horizon = max(a.horizon, e.At+e.For+e.Lag)
	case Pause, Hold:
		a.horizon = max(a.horizon, e.At+e.For)
	default:
	}
}

// checkOrder refuses an event that comes too early in the life of its process.
func (c *cluster) checkOrder() error {
	joined, ended := map[int]bool{}, map[int]bool{}
	listed := indexOf(c.cfg.Leave)
	for _, k := range byTime(c.cfg.Events) {
		e, i := &c.cfg.Events[k], c.agenda.subjects[k]
		isJoiner := i >= len(c.cfg.Graph.Names) && i < len(c.index)
		_, isListed := listed[e.Node]
		switch {
		case (e.Kind == Leave || e.Kind.startsSuccessor()) && isJoiner && !joined[i]:
			return fmt.Errorf("event %d: %q is to %s before it has joined", k+1, e.Node, e.Kind)
		case e.Kind == Rejoin && !ended[i] && (!isListed || i >= len(c.index) || e.At <= c.cfg.LeaveOver):
			return fmt.Errorf("event %d: %q is to rejoin before it has left or crashed", k+1, e.Node)
		case e.Kind == Join:
			joined[i] = true
		case e.Kind == Leave || e.Kind.isCrash():
			ended[i] = !isJoiner || joined[i]
		}
	}
	return nil
}

// catchUp does all that is due.
func (c *cluster) catchUp() error {
	skipped := c.skipsIdle()
	for a := &c.agenda; len(a.todo) > 0 && a.todo[0].at <= c.clock.Now(); {
		do := a.todo[0].do
		a.todo = a.todo[1:]
		if err := do(); err != nil {
			return err
		}
		c.recorder.Step()
	}
	if skipped && !c.skipsIdle() {
		c.resumeTimeouts()
	}
	return nil
}

func (c *cluster) apply(i int, e Event) error {
	m := &c.members[i]
	if !m.running() && e.Kind != Join && !e.Kind.startsSuccessor() && !e.Kind.isLinkFault() {
		return nil
	}
	c.announce(i, e)
	switch e.Kind {
	case Leave:
		c.judge.beforeLeave(i)
		c.leave(i)
	case Join:
		return c.join(i, e.Peer)
	case Rejoin:
		return c.join(m.successor, e.Peer)
	case Kill, Vanish:
		c.crash(i, e.Kind)
	case Restart:
		return c.restart(i, e.Peer)
	case Corrupt:
		c.corrupt(seeds.Event.Rand(c.cfg.Seed, e.Seed), []int{i}, max(e.Count, 1))
	case Pause:
		c.sim.Pause(m.node, e.For)
	case Slow:
		c.sim.Slow(m.node, e.Lag)
	case Hold:
		c.network.links.Stall(m.machine, c.index[e.Peer], netfault.Span{From: e.At, Until: e.At + e.For})
	case Send:
		m.do(func(ctx process.Context) {
			_ = ctx.Send(ctx.Home(), process.Message{Action: e.Action, Body: e.Body}) // A home refuses no message.
		})
	case Work:
		m.doApp(func(ctx process.Context) { m.app.Work(ctx, e.Action, e.Count, seeds.Event.Rand(c.cfg.Seed, e.Seed)) })
	default: // The faults of links are in the network's table from the start.
	}
	return nil
}

func (c *cluster) leave(i int) {
	m := &c.members[i]
	if m.asked || m.crashed() {
		return
	}
	m.asked = true
	m.node.Leave()
	if c.cfg.Abrupt {
		if m.app != nil {
			m.doApp(m.app.SendRest)
		}
		m.node.WithLayer((*relaylayer.Layer).Abort)
	}
}

// holdsGrants reports whether work has left a relay that leads elsewhere.
func (c *cluster) holdsGrants() bool {
	return c.agenda.has[Work] && slices.ContainsFunc(c.members, func(m member) bool {
		return m.app != nil && !m.down && m.app.HoldsGrant()
	})
}

func (c *cluster) endWork() error {
	for i := range c.members {
		if m := &c.members[i]; m.node != nil {
			m.doApp(m.app.GiveUpGrants)
		}
	}
	return nil
}
