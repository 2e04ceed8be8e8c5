package servicesim

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/relay-overlay/relays/internal/fifo"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

// socket is one end of a connection, and a [session.Socket].
type socket struct {
	network *network
	process *process
	remote  int     // the other end's machine
	peer    *socket // nil until the other end has accepted
	// conn is nil for a carrier's connection to the target.
	conn   *session.Conn
	reader session.Reader
	// through is the socket in which this one's frames travel, if any. copyTo is where those go that
	// arrive here: to the socket that travels in this one, or at a carrier to its other connection.
	through, copyTo *socket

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

// machineAt undoes the function address. A machine past the last is one that does not exist.
func machineAt(address string) int {
	machine, _ := strconv.Atoi(strings.TrimSuffix(address, ":7946"))
	return machine
}

// dial is [session.Config.Dial].
func (p *process) dial(conn *session.Conn, to string, through session.Socket) session.Socket {
	s := p.cluster.network.newSocket(p, machineAt(to))
	s.conn = conn
	if outer, ok := through.(*socket); ok {
		p.cluster.judge.count("carried")
		s.through, outer.copyTo = outer, s
		s.receive(s.connected)
	} else {
		s.send(0, s.accept)
	}
	return s
}

// splice is [session.Config.Splice].
func (p *process) splice(from session.Socket, to string) {
	s := p.cluster.network.newSocket(p, machineAt(to))
	s.copyTo, _ = from.(*socket)
	s.copyTo.copyTo = s
	p.cluster.judge.carries(p, s.copyTo.remote, s.remote)
	s.send(0, s.accept)
}

// accept is what the dialled machine does. Its kernel answers even while its process is paused.
func (s *socket) accept() {
	n := s.network
	p := n.cluster.processOn(s.remote)
	if s.closed || p != nil && p.vanished {
		return
	}
	if p == nil || !p.running() {
		n.cluster.after(n.arrival(s.remote, s.process.machine, segmentSize)-n.cluster.Now(), func() { s.reset(errNoListener) })
		return
	}
	far := n.newSocket(p, s.process.machine)
	far.peer, s.peer = s, far
	far.send(0, func() { s.receive(s.connected) })
	far.receive(func() { far.conn = p.current.endpoint.Accept(far, session.Security{}) })
}

func (s *socket) connected() {
	if s.conn != nil {
		s.conn.Connected(session.Security{})
		return
	}
	s.copyTo.conn.Spliced(nil)
	s.copyTo.flush() // The answer goes ahead of the target's first frame.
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

func (s *socket) reset(cause error) {
	s.receive(func() {
		switch {
		case s.conn != nil:
			s.conn.Close(cause)
		case s.peer == nil && cause == errNoListener: //nolint:errorlint // it is never wrapped
			s.copyTo.conn.Spliced(cause)
		default:
			s.copyTo.conn.Close(cause)
		}
	})
}

// Wake implements [session.Socket].
func (s *socket) Wake() {
	if !s.flushDue {
		s.flushDue = true
		s.process.Schedule(s.flush)
	}
}

func (s *socket) flush() {
	s.flushDue = false
	for b := s.conn.Next().Join(); b != nil; b = s.conn.Next().Join() {
		s.write(b)
	}
}

func (s *socket) write(b []byte) {
	if to := s.peer; s.through != nil {
		s.through.write(b)
	} else if to != nil && !s.closed {
		s.send(len(b), func() { to.arrive(s, b) })
	}
}

func (s *socket) arrive(from *socket, b []byte) {
	switch {
	case s.peer != from: // The connection was cut with the frame in it.
	case s.closed && !s.network.cluster.machines[s.process.machine].vanished:
		s.send(0, func() { from.reset(errReset) })
	default:
		s.take(b)
	}
}

func (s *socket) take(b []byte) {
	s.receive(func() {
		switch {
		case s.copyTo == nil:
			lent := slices.Clone(b)
			s.conn.Receive(s.reader.Read(lent, &wire.Packet{}), func() {})
			clear(lent) // A stream uses its bytes again.
		case s.copyTo.through == s:
			s.copyTo.take(b)
		default:
			if s.copyTo.write(b); s.conn != nil {
				s.conn.Copied()
			}
		}
	})
}

// Close implements [session.Socket].
func (s *socket) Close(error) {
	if s.closed {
		return
	}
	if to := s.peer; to != nil {
		s.send(0, func() { to.reset(errReset) })
	}
	if s.closed = true; s.copyTo != nil && s.copyTo.through == s {
		s.copyTo.reset(errReset)
	} else if s.copyTo != nil {
		s.copyTo.Close(nil)
	}
}
