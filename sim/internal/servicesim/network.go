package servicesim

import (
	"errors"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/fifo"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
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
}

func newNetwork(c *Cluster) network {
	return network{cluster: c, rng: seeds.Network.Rand(c.spec.Seed, 0), troubles: map[[2]int][]netfault.Span{}}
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

// plan enters an event, if it is a fault of links.
func (n *network) plan(e Event, during netfault.Span) {
	switch e.Kind {
	case "partition":
		side := append([]int{e.Node}, e.Side...)
		n.faults.Partition(side, during)
		for other := range n.cluster.machines {
			for _, machine := range side {
				if !slices.Contains(side, other) {
					n.noteTrouble(machine, other, during)
				}
			}
		}
	case "dead-link":
		n.faults.Break(e.Peer, e.Node, during)
		fallthrough
	case "one-way-link", "hold":
		n.faults.Break(e.Node, e.Peer, during)
		n.noteTrouble(e.Node, e.Peer, during)
	case "throttle":
		n.faults.Throttle(e.Node, e.Peer, e.Rate, during)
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

// socket is one end of a connection, and a [session.Socket].
type socket struct {
	network *network
	process *process
	remote  int     // the other end's machine
	peer    *socket // nil until the other end has accepted
	conn    *session.Conn
	reader  session.Reader

	closed, flushDue bool
	lastArrival      time.Duration
	// inbox is what has arrived, and waits for the process to run.
	inbox fifo.Queue[func()]
}

// segmentSize is what a frame or a signal costs on a link, beside its content.
const segmentSize = 60

func (n *network) newSocket(p *process, remote int) *socket {
	if len(n.sockets) == cap(n.sockets) {
		n.sockets = slices.Grow(slices.DeleteFunc(n.sockets, func(s *socket) bool { return s.closed }), len(n.sockets)/2)
	}
	s := &socket{network: n, process: p, remote: remote}
	n.sockets = append(n.sockets, s)
	return s
}

func (n *network) dial(from *process, conn *session.Conn, to string) *socket {
	machine, _ := strconv.Atoi(strings.TrimSuffix(to, ":7946")) // Every address comes from the function address.
	s := n.newSocket(from, machine)
	s.conn = conn
	s.send(0, func() { n.accept(s) })
	return s
}

// accept is what the dialled machine does. Its kernel answers even while its process is paused.
func (n *network) accept(dialer *socket) {
	p := n.cluster.machines[dialer.remote]
	if dialer.closed || p != nil && p.vanished {
		return
	}
	if p == nil || !p.running() {
		n.cluster.after(n.arrival(dialer.remote, dialer.process.machine, segmentSize)-n.cluster.Now(), func() { dialer.reset(errNoListener) })
		return
	}
	s := n.newSocket(p, dialer.process.machine)
	s.peer, dialer.peer = dialer, s
	s.send(0, func() { dialer.receive(func() { dialer.conn.Connected(session.Security{}) }) })
	s.receive(func() { s.conn = p.current.endpoint.Accept(s, session.Security{}) })
}

// send has arrive called at the other machine, after all that the socket has sent before.
func (s *socket) send(size int, arrive func()) {
	c := s.network.cluster
	s.lastArrival = max(s.lastArrival, s.network.arrival(s.process.machine, s.remote, size+segmentSize))
	c.after(s.lastArrival-c.Now(), arrive)
}

// receive has the socket's process run f, after all that has arrived before.
func (s *socket) receive(f func()) {
	if !s.closed {
		s.inbox.Push(f)
		s.process.Schedule(s.readNext)
	}
}

func (s *socket) readNext() {
	if f := s.inbox.Pop(); !s.closed {
		f()
	}
}

func (s *socket) reset(cause error) { s.receive(func() { s.conn.Close(cause) }) }

// Wake implements [session.Socket].
func (s *socket) Wake() {
	if !s.flushDue {
		s.flushDue = true
		s.process.Schedule(s.flush)
	}
}

func (s *socket) flush() {
	s.flushDue = false
	for b := s.conn.Next(); b != nil; b = s.conn.Next() {
		if to := s.peer; to != nil {
			s.send(len(b), func() { to.arrive(s, b) })
		}
	}
}

func (s *socket) arrive(from *socket, b []byte) {
	switch {
	case s.peer != from: // The connection was cut with the frame in it.
	case s.closed && !s.network.cluster.machines[s.process.machine].vanished:
		s.send(0, func() { from.reset(errReset) })
	default:
		s.receive(func() { s.conn.Receive(s.reader.Read(b, &wire.Packet{}), func() {}) })
	}
}

// Close implements [session.Socket].
func (s *socket) Close(error) {
	if to := s.peer; !s.closed && to != nil {
		s.send(0, func() { to.reset(errReset) })
	}
	s.closed = true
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
	n.noteTrouble(a, b, netfault.Span{From: now, Until: now})
	for _, s := range n.sockets {
		if pairOf(s.process.machine, s.remote) == pairOf(a, b) && s.peer != nil {
			s.peer = nil
			s.reset(errReset)
		}
	}
}
