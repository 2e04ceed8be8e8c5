package sim

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/picture"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// vanishSteps is the number of times, half a lease apart, at which a peer may give
// up a machine that has vanished. The first is after one lease.
const vanishSteps = 4

// planLeases stops the run at each time at which a lease can run out. A peer that
// is first tried later than that is given up at the next look.
func (c *cluster) planLeases() {
	expireAt := func(at time.Duration) {
		c.agenda.add(at, func() error { c.expireLeases(); return nil })
	}
	var lastOutage time.Duration
	for _, e := range c.cfg.Events {
		if e.Kind.isOutage() {
			lastOutage = max(lastOutage, e.At+e.For)
		}
	}
	for _, e := range c.cfg.Events {
		switch end := e.At + c.pace.lease; {
		case e.Kind == Kill, e.Kind.isOutage() && end < lastOutage:
			expireAt(end)
		case e.Kind == Vanish:
			for step := range time.Duration(vanishSteps) {
				expireAt(end + step*c.pace.lease/2)
			}
		}
	}
}

// leaseEnd returns when process i gives up a peer, unless the peer is in reach.
func (c *cluster) leaseEnd(i, peer int) (end time.Duration, outOfReach bool) {
	m, p, lease := &c.members[i], &c.members[peer], c.pace.lease
	switch {
	case p.crash == Restart, c.network.gaveUp(rid(i), rid(peer)):
		return 0, true
	case p.crash == Kill:
		return p.crashedAt + lease, true
	case p.crash == Vanish:
		step := seeds.Lease.Seed(c.cfg.Seed, uint64(i)<<32|uint64(peer)) % vanishSteps
		return p.crashedAt + lease + time.Duration(step)*lease/2, true
	}
	since, down := c.network.links.DownSince(m.machine, p.machine, c.clock.Now())
	return max(since, m.startedAt, p.startedAt) + lease, down && p.node != nil
}

// expiry says that a process gives up a peer.
type expiry struct{ process, peer int }

// expired finds the leases that have run out. Only processes in contact have one.
func (c *cluster) expired() (due []expiry) {
	running, layers := false, c.picture.Layers()
	for i := range layers {
		if layers[i].Down {
			continue
		}
		for _, peer := range picture.Contacts(&layers[i]) {
			if c.network.member(rid(peer)) == nil {
				continue
			}
			if end, outOfReach := c.leaseEnd(i, peer); outOfReach && end <= c.clock.Now() {
				due = append(due, expiry{i, peer})
			} else if outOfReach {
				running = true
			}
		}
	}
	c.network.unanswered.Store(running)
	return due
}

// expireLeases has each process give up the peers whose lease has run out, and
// reports whether there were any.
func (c *cluster) expireLeases() bool {
	due := c.expired()
	if len(due) == 0 {
		return false
	}
	giveUp := func() {
		for _, e := range due {
			c.giveUp(e.process, e.peer)
		}
	}
	// The judge allowed for a crash when it happened, so noticing one excuses nothing more.
	if c.judge.trustsCrashed || slices.ContainsFunc(due, func(e expiry) bool { return !c.members[e.peer].crashed() }) {
		c.judge.allowFault(giveUp)
	} else {
		giveUp()
		c.judge.disturbed = true
	}
	for _, e := range due {
		c.expelIfStuck(e.process, e.peer)
	}
	return true
}

func (c *cluster) giveUp(i, peer int) {
	if !c.members[peer].crashed() {
		p := pairOf(rid(i), rid(peer))
		c.network.givenUp[p]++
		if c.clock.Now() <= c.agenda.horizon {
			c.network.givenUp[p] = 0
		}
	}
	c.note(i, "gives up "+c.members[peer].name)
	c.members[i].node.WithLayer(func(l *relaylayer.Layer) { l.PeerGone(rid(peer)) })
	c.picture.Stale(i)
}

// maxRelinks is how often two stayers that have given each other up may try to
// link again once the events are over.
const maxRelinks = 8

// expelIfStuck ends one of two stayers that keep trying to link, though they have
// given each other up. An overlay does that for ever if they are neighbours in it.
// In a service one of them would renew, which ends its old process in the same way.
func (c *cluster) expelIfStuck(a, b int) {
	if c.network.givenUp[pairOf(rid(a), rid(b))] < maxRelinks || !c.members[a].staying() || !c.members[b].staying() {
		return
	}
	c.network.expelled++
	c.note(max(a, b), "is expelled, since it cannot link to "+c.members[min(a, b)].name)
	c.crash(max(a, b), Restart)
	c.network.unanswered.Store(true)
}
