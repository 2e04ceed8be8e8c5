package servicesim

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/sim/internal/netfault"
)

// crashed notes a crash, and has it checked that the others notice it in time. It calls the nodes.
func (j *judge) crashed(p *process, vanished bool) {
	c, victim := j.c, p.current
	if victim.broken && p.endedAt != 0 {
		return
	}
	c.result.Crashes++
	j.awaitNews(victim)
	victim.broken, j.damaged, p.endedAt, j.lastCrashAt = true, true, c.Now(), c.Now()
	victim.crashedAt = j.tick()
	j.membershipChanged()
	for _, other := range c.processes {
		if by := other.current; other != p && other.running() && slices.Contains(by.nextHops(), victim) && by.connectedTo(victim) {
			j.awaitVerdict(by, victim, vanished)
		}
	}
}

// awaitVerdict has it checked that a neighbour gives a crashed peer up in time. What happens
// during the wait may give it more time, so the limit is computed anew whenever it is reached.
func (j *judge) awaitVerdict(by, victim *incarnation, vanished bool) {
	c, endedAt := j.c, victim.process.endedAt
	within := netfault.Span{From: endedAt - c.spec.Lease, Until: c.Now()}
	_, troubles := j.trouble(by.process, victim.process, within)
	if troubles > 0 || by.down || by.broken || slices.Contains(by.gone, victim) {
		return
	}
	limit := c.spec.Lease * 11 / 10
	if vanished {
		limit = c.spec.Lease * 25 / 10
	}
	if j.mayLackOpinion(by, victim, within) {
		limit += c.spec.Lease
	}
	limit = time.Duration(float64(limit)*j.stretch(by.process, within)) + j.recovery()
	if c.Now() >= endedAt+limit {
		j.fail("lease", "%v has not given %v up, %v after its crash", by, victim, limit)
		return
	}
	c.horizon = max(c.horizon, endedAt+limit)
	c.after(endedAt+limit-c.Now(), func() { j.awaitVerdict(by, victim, vanished) })
}

// mayLackOpinion reports whether a verdict may wait a second lease, since a third member is slow to confirm it.
func (j *judge) mayLackOpinion(by, victim *incarnation, within netfault.Span) bool {
	if _, known := by.seen[victim]; !known {
		return false
	}
	for third, seen := range by.seen {
		if third == by || third == victim {
			continue
		}
		// A newcomer is asked late, and a member gives no opinion before the victim is in its view.
		if _, known := third.seen[victim]; seen.firstAt > victim.crashedAt || !known && seen.state <= view.Leaving {
			return true
		}
		// The third may be the one that asks all, and then its newcomers count. The victim may be the only way for news of them.
		if third.hasMetAnyoneSince(victim.crashedAt) {
			return true
		}
		// One that has heard from the victim late answers that it is alive.
		if q := third.process; !j.undisturbed([]*process{by.process, q}, within) || !j.undisturbed([]*process{victim.process, q}, within) {
			return true
		}
	}
	return false
}

// hasMetAnyoneSince reports whether a member has first come into the node's view after a tick.
func (in *incarnation) hasMetAnyoneSince(tick int) bool {
	for _, seen := range in.seen {
		if seen.firstAt > tick {
			return true
		}
	}
	return false
}

// stretch bounds how many times as long as usual the leases of a process may be, within a span of time.
// They grow only while round trips take more than a fortieth of a lease, and at most fourfold.
func (j *judge) stretch(p *process, within netfault.Span) float64 {
	const most = 4
	c := j.c
	if slices.ContainsFunc(c.processes, func(q *process) bool { return q != p && !j.undisturbed([]*process{p, q}, within) }) {
		return most
	}
	return min(max(float64(2*c.spec.MaxDelay)/float64(c.spec.Lease/40), 1), most)
}

// awaitNews has it checked that all members of a calm cluster hear of a crash within a lease and a half.
func (j *judge) awaitNews(victim *incarnation) {
	c, at, members := j.c, j.c.Now(), j.members()
	if j.calmEpoch == 0 || j.mixedSince(at) || !victim.process.member || c.spec.MaxDelay > c.spec.Lease/80 {
		return
	}
	limit, churn := c.spec.Lease*3/2, c.result.Leaving+len(c.processes)
	c.horizon = max(c.horizon, at+limit)
	c.after(limit, func() {
		if churn != c.result.Leaving+len(c.processes) || j.lastCrashAt != at || !j.undisturbed(members, netfault.Span{From: at - 2*c.spec.Lease, Until: c.Now()}) {
			return
		}
		j.count("crash_known_in_time")
		for _, p := range j.members() {
			if p.node.View().Find(victim.endpoint.RID()) != nil {
				j.fail("lease", "%s has %v in its view, %v after its crash", p.name, victim, limit)
			}
		}
	})
}
