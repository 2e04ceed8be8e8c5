package session

import (
	"bytes"
	"crypto/ed25519"
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/fifo"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/internal/wire"
)

const (
	lease   = 10 * time.Second
	tick    = lease / ticksPerLease
	latency = time.Millisecond
	// moment is long enough for a handshake and a receipt, and far less than a tick.
	moment = 200 * time.Millisecond
)

// network joins endpoints in virtual time, on the test's own goroutine.
type network struct {
	*testing.T
	clock *sched.Virtual
	rng   *rand.Rand
	hosts map[string]*host
}

func newNetwork(t *testing.T, seed uint64) *network {
	return &network{T: t, clock: sched.NewVirtual(rand.NewPCG(seed, 1), 0), rng: rand.New(rand.NewPCG(seed, 2)), hosts: map[string]*host{}}
}

func (n *network) run(d time.Duration) { n.clock.RunUntil(n.clock.Now() + d) }

// identity draws a key from the seed, so that a run repeats.
func (n *network) identity() Identity {
	seed := make([]byte, ed25519.SeedSize)
	binary.BigEndian.PutUint64(seed, n.rng.Uint64())
	return privateKey(ed25519.NewKeyFromSeed(seed))
}

// host is an endpoint that admits all, and notes what it is told.
type host struct {
	*Endpoint
	net      *network
	address  string
	identity Identity
	names    string // what its certificate would prove

	// A paused host takes no step until it resumes. An isolated one runs, and its frames are lost.
	paused, isolated bool
	deferred         []func()

	got                      []string // the actions of its messages
	messages                 []wire.Envelope
	acks                     []uint64 // by Seq
	wrote                    []frame.Type
	lost, parted, expelledBy []wire.RID
	spliced                  []string // the addresses to which it was to carry a connection
}

func (n *network) start(edits ...func(*Config)) *host {
	h := &host{net: n, address: fmt.Sprint("host", len(n.hosts), ":1"), names: "replica"}
	cfg := Config{
		Identity: n.identity(), Address: h.address, Lease: lease, Host: h, Clock: h, Dial: h.dial,
		Rand: n.rng, Splice: func(_ Socket, address string) { h.spliced = append(h.spliced, address) },
	}
	for _, edit := range edits {
		edit(&cfg)
	}
	h.address, h.identity, h.Endpoint = cfg.Address, cfg.Identity, New(cfg)
	n.hosts[h.address] = h
	return h
}

// do takes one step, and runs its outputs.
func (h *host) do(f func()) {
	if h.paused {
		h.deferred = append(h.deferred, f)
		return
	}
	f()
	for out, ok := h.NextOutput(); ok; out, ok = h.NextOutput() {
		out.Run()
	}
}

func (h *host) resume() {
	steps := h.deferred
	h.paused, h.deferred = false, nil
	for _, f := range steps {
		h.do(f)
	}
}

func (h *host) Now() time.Time { return time.Unix(0, 0).Add(h.net.clock.Now()) }

func (h *host) After(d time.Duration, f func()) (stop func()) {
	h.net.clock.After(d, sched.Func(func() { h.do(func() { f() }) }))
	return func() { f = func() {} }
}

func (h *host) Deliver(p *wire.Packet, done func()) {
	for i := range p.Messages {
		h.got = append(h.got, p.Messages[i].Action)
	}
	h.messages = append(h.messages, p.Messages...)
	for _, a := range p.Acks {
		h.acks = append(h.acks, a.Seq)
	}
	done()
}

func (h *host) Gone(peer Peer, crashed bool) {
	if crashed {
		h.lost = append(h.lost, peer.RID)
	} else {
		h.parted = append(h.parted, peer.RID)
	}
}

func (h *host) Expelled(by Peer) { h.expelledBy = append(h.expelledBy, by.RID) }

func (h *host) Admit(_ Peer, _ []byte, answer func(wire.Param, error)) {
	answer(wire.Param{Key: wire.Key{RID: h.rid, Secret: 1}, ID: wire.ID{RID: h.rid}}, nil)
}

func (h *host) send(to *host, action string) { h.sendMessages(to.rid, message(action)) }

func (h *host) sendMessages(to wire.RID, messages ...wire.Envelope) {
	h.do(func() { h.Send(&wire.Packet{From: h.rid, To: to, Messages: messages}) })
}

func (h *host) sendAcks(to wire.RID, acks ...wire.Ack) {
	h.do(func() { h.Send(&wire.Packet{From: h.rid, To: to, Acks: acks}) })
}

// reaches checks that a message gets to the other host, once.
func (h *host) reaches(to *host) {
	h.net.Helper()
	before := len(to.got)
	h.send(to, "genuine")
	h.net.run(moment)
	require.Equal(h.net, []string{"genuine"}, to.got[before:])
}

// request joins, or redeems a ticket if that is not nil.
func (h *host) request(to *host, ticket []byte) {
	h.net.Helper()
	err := errSlowHandshake
	h.do(func() {
		h.Request(Request{Address: to.address, Ticket: ticket}, func(_ wire.Param, cause error) { err = cause })
	})
	h.net.run(moment)
	require.NoError(h.net, err)
}

// join returns a new host that has a connection to this one.
func (h *host) join() *host {
	h.net.Helper()
	joiner := h.net.start()
	joiner.request(h, nil)
	joiner.reaches(h)
	return joiner
}

// socket is one end of a connection. Without a Conn, the test writes its frames.
type socket struct {
	host     *host
	conn     *Conn
	other    *socket
	reader   Reader
	underWay fifo.Queue[func(to *socket)]
	closed   bool
	cause    error // for which this end has closed
}

func (h *host) dial(c *Conn, address string, _ Socket) Socket {
	s := &socket{host: h, conn: c}
	h.After(latency, func() {
		if to := h.net.hosts[address]; to != nil && !to.isolated && !h.isolated && !s.closed {
			to.accept(s)
			c.Connected(Security{Names: to.names})
		}
	})
	return s
}

func (h *host) accept(from *socket) {
	s := &socket{host: h, other: from}
	from.other = s
	h.do(func() { s.conn = h.Accept(s, Security{Names: from.host.names}) })
}

func (s *socket) Wake() {
	s.host.After(0, func() {
		for b := s.conn.Next().Join(); b != nil; b = s.conn.Next().Join() {
			s.host.wrote = append(s.host.wrote, frame.Type(b[0]))
			s.write(b)
		}
	})
}

func (s *socket) write(b []byte) {
	s.transmit(func(to *socket) {
		lent := bytes.Clone(b)
		to.conn.Receive(to.reader.Read(lent, new(wire.Packet)), func() {})
		clear(lent) // A stream uses its bytes again.
	})
}

func (s *socket) Close(cause error) {
	s.closed, s.cause = true, cause
	s.transmit(func(to *socket) { to.conn.Close(errHungUp) })
}

var errHungUp = fmt.Errorf("the peer has hung up: %w", errEnded)

// transmit queues an arrival, since timers that are due together fire in any order.
func (s *socket) transmit(arrive func(to *socket)) {
	to := s.other
	if to == nil || s.host.isolated || to.host.isolated || to.host.Endpoint == nil {
		return
	}
	s.underWay.Push(arrive)
	to.host.After(latency, func() { s.underWay.Pop()(to) })
}

// handshake opens a connection to a host for a new peer, which sends nothing by
// itself. It returns that peer's end, after the given Open.
func (h *host) handshake(identity Identity, names string, open frame.Open) *socket {
	s := &socket{host: &host{net: h.net, names: names}}
	h.accept(s)
	hellos := [2][]byte{
		dialer:   frame.Hello{MinVersion: frame.MinVersion, MaxVersion: frame.MaxVersion, Key: identity.PublicKey()}.Encode(),
		listener: s.other.conn.hellos[listener],
	}
	s.write(hellos[dialer])
	s.write(frame.EncodeProof(identity.Sign(transcript(dialer, hellos, nil))))
	s.write(open.Encode())
	h.net.run(moment)
	return s
}

// scripted returns the end of a new peer's connection that carries its session.
func (h *host) scripted() (*socket, wire.RID) {
	h.net.Helper()
	identity := h.net.identity()
	s := h.handshake(identity, "replica", frame.Open{Generation: 1})
	require.Equal(h.net, attached, s.other.conn.state, s.other.cause)
	return s, ridOf(identity.PublicKey())
}

func message(action string) wire.Envelope {
	return wire.Envelope{Seq: 1, Message: wire.Message{Action: action}}
}

func data(number uint64, messages ...wire.Envelope) []byte {
	var e frame.Encoder
	for i := range messages {
		e.Message(&messages[i], nil)
	}
	return frame.Header{Type: frame.TypeData, Number: number}.Encode(e.Take())
}
