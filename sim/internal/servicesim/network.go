package servicesim

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/relay-overlay/relays/sim/internal/netfault"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

var (
	errReset      = errors.New("connection reset")
	errNoListener = errors.New("connection refused")
)

// network has connections that behave like TCP's. Each keeps its frames in order and
// loses none, until it is reset. What a dead link holds back arrives when that works again.
type network struct {
	cluster *Cluster
	rng     *rand.Rand
	faults  netfault.Table
	sockets []*socket // those that may be open
	// troubles are the times in which two machines could not reach each other well.
	troubles map[[2]int][]netfault.Span
	// severe are the pairs that have had worse trouble than a link which is slow, but moves a part in half a tick.
	severe map[[2]int]bool
}

func newNetwork(c *Cluster) network {
	return network{cluster: c, rng: seeds.Network.Rand(c.spec.Seed, 0), troubles: map[[2]int][]netfault.Span{}, severe: map[[2]int]bool{}}
}

func pairOf(a, b int) [2]int { return [2]int{min(a, b), max(a, b)} }

// noteTrouble joins a span to the pair's last one if the two overlap.
func (n *network) noteTrouble(a, b int, s netfault.Span) {
	spans := n.troubles[pairOf(a, b)]
	if last := len(spans) - 1; last >= 0 && spans[last].From <= s.From && s.From <= spans[last].Until {
		spans[last].Until = max(spans[last].Until, s.Until)
		return
	}
	n.troubles[pairOf(a, b)] = append(spans, s)
}

func (n *network) noteOutage(a, b int, s netfault.Span) {
	n.severe[pairOf(a, b)] = true
	n.noteTrouble(a, b, s)
}

// plan enters an event, if it is a fault of links.
func (n *network) plan(e Event, during netfault.Span) {
	switch e.Kind {
	case "partition":
		side := append([]int{e.Node}, e.Side...)
		n.faults.Partition(side, during)
		for other := range n.cluster.machines {
			for _, machine := range side {
				if !slices.Contains(side, other) {
					n.noteOutage(machine, other, during)
				}
			}
		}
	case "dead-link":
		n.faults.Break(e.Peer, e.Node, during)
		fallthrough
	case "one-way-link", "hold":
		n.faults.Break(e.Node, e.Peer, during)
		n.noteOutage(e.Node, e.Peer, during)
	case "throttle":
		n.faults.Throttle(e.Node, e.Peer, e.Rate, during)
		if c := n.cluster; float64(e.Rate)*c.spec.Lease.Seconds()/20 < float64(c.partSize+2*segmentSize) {
			n.severe[pairOf(e.Node, e.Peer)] = true
		}
	}
}

func (n *network) delay() time.Duration {
	// Virtual time must move, or a busy exchange would keep all timers from firing.
	return max(n.cluster.spec.Delay(n.rng), time.Microsecond)
}

// arrival returns when size bytes that are sent now arrive.
func (n *network) arrival(from, to, size int) time.Duration {
	now := n.cluster.Now()
	out := n.faults.Send(from, to, size, now)
	if out-now > n.cluster.spec.MaxDelay {
		n.noteTrouble(from, to, netfault.Span{From: now, Until: out})
	}
	return out + n.delay()
}

// dropAll closes the sockets of a process that has ended.
func (n *network) dropAll(p *process) {
	for _, s := range n.sockets {
		if s.process == p {
			s.closed = s.closed || p.vanished // Its peers then hear nothing.
			s.Close(nil)
		}
	}
}

// cut resets all connections between two machines, with whatever is in flight.
func (n *network) cut(a, b int) {
	now := n.cluster.Now()
	n.noteOutage(a, b, netfault.Span{From: now, Until: now})
	for _, s := range n.sockets {
		if pairOf(s.process.machine, s.remote) == pairOf(a, b) && s.peer != nil {
			s.peer = nil
			s.reset(errReset)
		}
	}
}
