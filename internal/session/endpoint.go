package session

import (
	"cmp"
	"container/list"
	"crypto/x509"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/fifo"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Peer is another endpoint.
type Peer struct {
	RID wire.RID
	// Address is where it listens, or empty if it only dials.
	Address string
	// Certificate is the one that it last proved, or nil.
	Certificate *x509.Certificate
}

// Host is the node that an endpoint serves. It is called only from [Output.Run].
type Host interface {
	// Deliver takes a packet, which is the host's until it calls done.
	Deliver(p *wire.Packet, done func())
	// Gone says that a peer has parted or, if crashed is set, that it was given up.
	Gone(peer Peer, crashed bool)
	// Expelled says that a peer has given this endpoint up, which has ended it.
	Expelled(by Peer)
	// Admit decides on a request to join, or to redeem a ticket if that is not nil.
	// The host calls answer once, at any time, under the endpoint's lock.
	Admit(from Peer, ticket []byte, answer func(wire.Param, error))
}

// Config describes an [Endpoint]. Fields are required unless they say otherwise.
type Config struct {
	Identity Identity
	// Address is where peers can dial the endpoint, or empty if they cannot.
	Address string
	// Mounted says that the address is that of a server which may begin to serve only later.
	Mounted bool
	Lease   time.Duration
	Host    Host
	// Member is nil unless the endpoint serves a node that keeps a view.
	Member MemberHost
	// Clock must run its timers under the endpoint's lock.
	Clock clock.Clock
	// Dial starts to connect, and later calls [Conn.Connected] or [Conn.Close]. Unless
	// through is nil, the connection's bytes travel in that socket, which takes no more frames.
	Dial func(c *Conn, address string, through Socket) Socket
	// Splice opens a plain connection to an address, and then calls [Conn.Spliced]. Once
	// the socket has written its last frame, it copies bytes between the two.
	Splice func(socket Socket, address string)
	// PartSize and MaxVersion are 0 for those of package frame.
	PartSize, MaxVersion int
	// Rand spreads the times of retries.
	Rand *rand.Rand
	// Log, unless nil, is told why connections end. It must neither block nor call back.
	Log func(what, peer string, cause error)
	// Previous is the endpoint of the same OS process that this one replaces, if any.
	Previous *Endpoint
}

// Endpoint is one RID's end of all its sessions.
type Endpoint struct {
	cfg   Config
	rid   wire.RID
	ended bool

	sessions sessionTable
	conns    list.List // of *Conn; a map would close them in an order that no seed repeats
	outputs  fifo.Queue[Output]
	decoder  frame.Decoder // for what has come in parts
	// everDialled says that a peer has dialled this address.
	everDialled, firstDialAwaited bool

	cluster cluster
	roster  roster
	checks  []*session // those with a check
	carried []*Conn    // what this endpoint carries for others

	stopTicks func()
	pace      pace
	pauses    pauseDetector
	parting   parting
}

// New returns an endpoint without peers.
func New(cfg Config) *Endpoint {
	e := &Endpoint{cfg: cfg, rid: ridOf(cfg.Identity.PublicKey())}
	e.cfg.PartSize, e.cfg.MaxVersion = cmp.Or(cfg.PartSize, frame.PartSize), cmp.Or(cfg.MaxVersion, frame.MaxVersion)
	e.sessions.byRID = map[wire.RID]*session{}
	e.pauses = pauseDetector{lease: cfg.Lease, seen: cfg.Clock.Now()}
	if cfg.Previous != nil {
		e.pauses.until, e.everDialled, e.cfg.Previous = cfg.Previous.pauses.until, cfg.Previous.everDialled, nil
	}
	e.awaitTick()
	return e
}

// RID returns the address of the endpoint's relay layer.
func (e *Endpoint) RID() wire.RID { return e.rid }

// Send queues a packet, and keeps no pointer to it. A message that cannot be
// carried is answered as if its target were gone.
func (e *Endpoint) Send(p *wire.Packet) {
	if !e.ended && p.From == e.rid && p.To != e.rid {
		e.session(p.To).send(p)
	}
}

// Peers returns the peers to which a connection is open.
func (e *Endpoint) Peers() (peers []Peer) {
	for _, s := range e.sessions.active {
		if s.conn != nil && s.standing == frame.Alive {
			peers = append(peers, s.peer())
		}
	}
	return peers
}

// End closes all connections without a goodbye, which the peers take for a crash.
func (e *Endpoint) End() {
	if !e.ended {
		e.endBut(nil)
	}
}

// endBut spares one connection, so that it can still tell its peer why.
func (e *Endpoint) endBut(spared *Conn) {
	e.ended = true
	e.stopTicks()
	// To close one connection can close another, so they are listed first.
	var conns []*Conn
	for next := e.conns.Front(); next != nil; next = next.Next() {
		if c, _ := next.Value.(*Conn); c != spared {
			conns = append(conns, c)
		}
	}
	for _, c := range conns {
		c.Close(ErrClosed)
	}
	e.finishGoodbye(ErrClosed)
}

// after is the clock's After, for a timer that is void once the endpoint has ended.
func (e *Endpoint) after(d time.Duration, f func()) (stop func()) {
	return e.cfg.Clock.After(d, func() {
		if !e.ended {
			f()
		}
	})
}

// activeSessions returns a copy, so that a loop may end sessions.
func (e *Endpoint) activeSessions() []*session { return slices.Clone(e.sessions.active) }

// Output is a call of the host, or of a function that awaits a result.
type Output struct {
	// A packet has fields of its own, since a closure would cost an allocation for each.
	host   Host
	packet *wire.Packet
	call   func()
}

// Run makes the call.
func (o Output) Run() {
	if o.packet != nil {
		o.host.Deliver(o.packet, o.call)
	} else {
		o.call()
	}
}

// NextOutput returns the oldest output that has not been returned yet, if any.
func (e *Endpoint) NextOutput() (Output, bool) {
	if e.outputs.Len() == 0 {
		return Output{}, false
	}
	return e.outputs.Pop(), true
}

func (e *Endpoint) output(call func()) { e.outputs.Push(Output{call: call}) }

func (e *Endpoint) deliver(p *wire.Packet, done func()) {
	e.outputs.Push(Output{host: e.cfg.Host, packet: p, call: done})
}

func (e *Endpoint) log(what, peer string, cause error) {
	if e.cfg.Log != nil {
		e.cfg.Log(what, peer, cause)
	}
}
