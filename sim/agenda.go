package sim

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// agenda is what the simulator has yet to do to a cluster.
type agenda struct {
	// todo is sorted by time. Each item runs while the scheduler is at rest.
	todo []item
	// horizon is when the last event is over and the quiet phase begins.
	horizon time.Duration
	has     map[EventKind]bool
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
		if err := c.planEvent(e); err != nil {
			return fmt.Errorf("event %d: %w", i+1, err)
		}
	}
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

func (c *cluster) planEvent(e Event) error {
	a, i := &c.agenda, c.index[e.Node]
	a.has[e.Kind] = true
	a.add(e.At, func() error { return c.apply(i, e) })
	switch e.Kind {
	case Leave:
		if i >= len(c.cfg.Graph.Names) && !c.joinsBefore(e) {
			return fmt.Errorf("%q is to leave before it has joined", e.Node)
		}
		c.willLeave(i, e.At)
	case Slow:
		a.add(e.At+e.For, func() error { return c.apply(i, Event{Kind: Slow}) })
		a.horizon = max(a.horizon, e.At+e.For+e.Lag)
	case Pause, Hold:
		a.horizon = max(a.horizon, e.At+e.For)
	default:
	}
	return nil
}

func (c *cluster) joinsBefore(leave Event) bool {
	return slices.ContainsFunc(c.cfg.Events, func(e Event) bool {
		return e.Kind == Join && e.Node == leave.Node && e.At < leave.At
	})
}

// catchUp does all that is due.
func (c *cluster) catchUp() error {
	for a := &c.agenda; len(a.todo) > 0 && a.todo[0].at <= c.clock.Now(); {
		do := a.todo[0].do
		a.todo = a.todo[1:]
		if err := do(); err != nil {
			return err
		}
	}
	return nil
}

func (c *cluster) apply(i int, e Event) error {
	m := &c.members[i]
	if e.Kind != Join && (m.node == nil || m.down) {
		return nil
	}
	if e.Node != "" && e.Kind != Leave && e.Kind != Corrupt {
		c.narrator.say(i, e.String())
		if e.Kind == Join {
			c.recorder.Event(report.Joined, i, "")
		} else {
			c.recorder.Event(report.Note, i, e.String())
		}
	}
	switch e.Kind {
	case Leave:
		c.leave(i)
	case Join:
		return c.join(i, e.Peer)
	case Corrupt:
		c.corrupt(seeds.Event.Rand(c.cfg.Seed, e.Seed), []int{i}, max(e.Count, 1))
	case Pause:
		c.sim.Pause(m.node, e.For)
	case Slow:
		c.sim.Slow(m.node, e.Lag)
	case Hold:
		c.holds = slices.DeleteFunc(c.holds, func(h hold) bool { return h.until <= e.At })
		c.holds = append(c.holds, hold{rid(i), rid(c.index[e.Peer]), e.At + e.For})
		slices.SortStableFunc(c.holds, func(a, b hold) int { return cmp.Compare(b.until, a.until) })
	case Send:
		m.do(func(ctx process.Context) {
			_ = ctx.Send(ctx.Home(), process.Message{Action: e.Action, Body: e.Body}) // A home refuses no message.
		})
	case Work:
		m.doApp(func(ctx process.Context) { m.app.Work(ctx, e.Action, e.Count, seeds.Event.Rand(c.cfg.Seed, e.Seed)) })
	}
	return nil
}

func (m *member) do(f func(process.Context)) {
	_ = m.node.Do(f) // an event for a stopped process does nothing
}

func (m *member) doApp(f func(process.Context)) {
	m.do(func(ctx process.Context) { m.app.Links().Act(ctx, f) })
}

func (c *cluster) leave(i int) {
	m := &c.members[i]
	if m.asked {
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

func (c *cluster) join(i int, peer string) error {
	contact, known := c.index[peer]
	if !known || !c.members[contact].staying() {
		contact = c.anyStayer(seeds.Join.Rand(c.cfg.Seed, uint64(i)).IntN(len(c.members)))
	}
	if err := c.spawn(i); err != nil {
		return err
	}
	c.judge.joined(i, contact)
	if contact == nobody {
		return nil
	}
	c.view.Stale(i, contact)
	return c.members[i].node.Link(c.members[contact].node)
}

const nobody = -1

func (c *cluster) anyStayer(from int) int {
	for k := range c.members {
		if i := (from + k) % len(c.members); c.members[i].staying() && !c.members[i].down {
			return i
		}
	}
	return nobody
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
