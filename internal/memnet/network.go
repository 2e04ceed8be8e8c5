// Package memnet is a TCP network in memory, with the faults of package relaystest.
//
// A host runs one [Process] at a time, which has one port. A connection is two
// pipes, one for each direction, and each pipe crosses the [Link] between two hosts.
//
// One lock guards everything. All waiting is on conditions and timers, which a
// synctest bubble counts as idle, and the package keeps no goroutine.
package memnet

import (
	"sync"
	"time"
)

// Latency is the least time that bytes take. Without it two programs that answer
// each other would keep a bubble's clock from ever advancing.
const Latency = time.Millisecond

// Link is the state of one direction between two hosts.
type Link struct {
	// Down holds all bytes back.
	Down bool
	// Delay is added to [Latency].
	Delay time.Duration
	// Rate is in bytes a second, for all connections together. Zero is no limit.
	Rate int
}

type link struct {
	Link
	busyUntil time.Time // when the bytes that it has taken are sent, at its Rate
}

type direction struct{ from, to string }

// Match selects directions between hosts.
type Match func(from, to string) bool

type rule struct {
	match Match
	edit  func(*Link)
}

// A host's connections to itself do not cross the network.
func (m Match) selects(d direction) bool { return d.from != d.to && m(d.from, d.to) }

// Network connects hosts. Its methods are safe for concurrent use.
type Network struct {
	mu      sync.Mutex
	changed *sync.Cond          // wakes those who dial or wait for a process to resume
	hosts   map[string]*Process // each host's latest
	links   map[direction]*link
	rules   []rule // kept for the links that are first used later
	conns   map[*conn]struct{}
}

// New returns a network without hosts.
func New() *Network {
	n := &Network{hosts: map[string]*Process{}, links: map[direction]*link{}, conns: map[*conn]struct{}{}}
	n.changed = sync.NewCond(&n.mu)
	return n
}

// Edit changes the selected links, also those of hosts that start later.
func (n *Network) Edit(match Match, edit func(*Link)) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.rules = append(n.rules, rule{match, edit})
	for d, l := range n.links {
		if match.selects(d) {
			edit(&l.Link)
		}
	}
	n.update()
}

// Heal brings all links up, and lets stalled connections go on.
func (n *Network) Heal() {
	n.mu.Lock()
	for c := range n.conns {
		c.out.stalled, c.in.stalled = false, false
	}
	n.mu.Unlock()
	n.Edit(func(_, _ string) bool { return true }, func(l *Link) { l.Down = false })
}

// Cut resets the selected connections at both ends at once, and returns their number.
func (n *Network) Cut(match Match) int {
	return n.eachOpen(match, func(c *conn) {
		c.in.reset()
		c.out.reset()
	})
}

// Stall holds back the bytes of the selected connections, and returns their number.
func (n *Network) Stall(match Match) int {
	return n.eachOpen(match, func(c *conn) { c.in.stalled, c.out.stalled = true, true })
}

// eachOpen calls f for one end of each open connection that is selected in either direction.
func (n *Network) eachOpen(match Match, f func(*conn)) (count int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for c := range n.conns {
		peer := c.out.to
		if !c.dialed || c.closed || peer.closed || c.in.end != nil {
			continue
		}
		if a, b := c.owner.host, peer.owner.host; match.selects(direction{a, b}) || match.selects(direction{b, a}) {
			f(c)
			count++
		}
	}
	return count
}

func (n *Network) link(from, to string) *link {
	d := direction{from, to}
	if n.links[d] == nil {
		n.links[d] = &link{}
		for _, r := range n.rules {
			if r.match.selects(d) {
				r.edit(&n.links[d].Link)
			}
		}
	}
	return n.links[d]
}

// update lets all who wait look again, after a change of a link or a process.
func (n *Network) update() {
	for c := range n.conns {
		c.in.advance()
		c.out.advance()
		c.ready.Broadcast()
	}
	n.changed.Broadcast()
}

// wake returns a function that wakes those who wait on c, for a timer or a context.
func wake(c *sync.Cond) func() {
	return func() {
		c.L.Lock()
		defer c.L.Unlock()
		c.Broadcast()
	}
}
