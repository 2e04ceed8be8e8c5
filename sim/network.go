package sim

import (
	"sync/atomic"
	"time"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/sim/internal/damage"
	"github.com/relay-overlay/relays/sim/internal/netfault"
)

// network is what is wrong between the processes of a run. Apart from its
// queues, it changes only while the scheduler is at rest.
type network struct {
	c     *cluster
	links netfault.Table
	// uplinks has one for each member, or is nil if the run has no bandwidth.
	uplinks []netfault.Uplink
	// faulty says that the run has a bandwidth, or an event that holds back or loses packets.
	faulty bool
	// tracker is nil unless the run has an event that can lose them.
	tracker *damage.Tracker
	// givenUp holds the pairs of live processes whose lease has run out. It counts
	// how often each has tried to link again since the last event.
	givenUp  map[pair]int
	expelled int
	// unanswered is set by any goroutine when a lease may be running.
	unanswered atomic.Bool
}

// pair is two RIDs, the lower first.
type pair [2]wire.RID

func pairOf(a, b wire.RID) pair { return pair{min(a, b), max(a, b)} }

// open follows the planning of the events.
func (n *network) open(c *cluster) {
	n.c, n.givenUp = c, map[pair]int{}
	if c.cfg.Bandwidth > 0 {
		n.uplinks, n.faulty = make([]netfault.Uplink, len(c.members)), true
	}
	for kind := range c.agenda.has {
		n.faulty = n.faulty || kind == Hold || kind.isCrash() || kind.isLinkFault()
		if n.tracker == nil && (kind.isCrash() || kind.isOutage()) {
			n.tracker = damage.NewTracker(n.severed)
		}
	}
}

// planLinkFault enters a fault in the table, and returns when it is over.
func (c *cluster) planLinkFault(e Event) time.Duration {
	links, a, b := &c.network.links, c.index[e.Node], c.index[e.Peer]
	during := netfault.Span{From: e.At, Until: e.At + e.For}
	switch e.Kind {
	case Partition:
		side := []int{a}
		for _, name := range e.Side {
			side = append(side, c.index[name])
		}
		links.Partition(side, during)
	case DeadLink:
		links.Break(a, b, during)
		links.Break(b, a, during)
	case OneWayLink:
		links.Break(a, b, during)
	case Cut:
		during.Until = e.At + c.pace.reconnect
		links.Stall(a, b, during)
		links.Stall(b, a, during)
	default:
		links.Throttle(a, b, e.Rate, during)
	}
	return during.Until
}

// member returns the one with an RID, or nil for an RID that a corruption has made up.
func (n *network) member(r wire.RID) *member {
	if r == 0 || uint64(r) > uint64(len(n.c.members)) {
		return nil
	}
	return &n.c.members[r-1]
}

// Wait implements [backstage.Faults].
func (n *network) Wait(p *wire.Packet) time.Duration {
	from, to := n.member(p.From), n.member(p.To)
	if from == nil || to == nil {
		return 0
	}
	now, size := n.c.clock.Now(), packetSize(p)
	sent := now
	// What a layer sends to itself counts too. Timeouts slow down with the bandwidth, and
	// a message in a corrupted cycle would otherwise go round millions of times before one.
	if n.uplinks != nil {
		sent = n.uplinks[p.From-1].Send(size, n.c.cfg.Bandwidth, now)
	}
	onLink := n.links.Send(from.machine, to.machine, size, sent)
	if onLink > sent && n.tracker != nil {
		n.unanswered.Store(true)
	}
	return onLink - now
}

// Loses implements [backstage.Faults]. The sender learns of a loss when it gives its peer up.
func (n *network) Loses(p *wire.Packet) bool {
	if !n.severed(p.From, p.To) {
		return false
	}
	n.unanswered.Store(true)
	return true
}

// severed reports whether two layers will never hear from each other again.
func (n *network) severed(a, b wire.RID) bool {
	return n.Crashed(a) || n.Crashed(b) || n.gaveUp(a, b)
}

func (n *network) gaveUp(a, b wire.RID) bool {
	_, found := n.givenUp[pairOf(a, b)]
	return found
}

// Crashed implements [ledger.Faults].
func (n *network) Crashed(r wire.RID) bool {
	m := n.member(r)
	return m != nil && m.crashed()
}

// Doomed implements [ledger.Faults].
func (n *network) Doomed(id wire.ID) bool { return n.tracker.Doomed(id) }

// The bytes that a bandwidth or a throttled link charges, besides those of actions and bodies.
const (
	messageBytes   = 48
	referenceBytes = 48
	ackBytes       = 16
)

func packetSize(p *wire.Packet) int {
	size := ackBytes * len(p.Acks)
	for i := range p.Messages {
		m := &p.Messages[i]
		size += messageBytes + len(m.Action) + len(m.Body) + referenceBytes*len(m.Params)
	}
	return size
}
