package session

import (
	"bytes"
	"container/list"
	"crypto/x509"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Socket is the caller's side of a [Conn]. Its methods must neither block nor call back.
type Socket interface {
	// Wake says that [Conn.Next] has something to return.
	Wake()
	// Close ends the connection. The cause is nil if it has served its purpose.
	Close(cause error)
}

// Security is what TLS has established about a connection. Without TLS it is zero.
type Security struct {
	// Binding is a secret that only the two ends of this connection share.
	Binding []byte
	// Certificate is the peer's, and Names says who that names.
	Certificate *x509.Certificate
	Names       string
}

// role is a side of a connection.
type role int

const (
	dialer role = iota
	listener
)

func (r role) other() role { return 1 - r }

type connState int

const (
	dialling connState = iota
	awaitingHello
	awaitingProof
	awaitingOpen
	awaitingAnswer // to this side's request
	admitting      // The host is deciding on the peer's request.
	attached       // It serves a session.
	carrying       // It holds the bytes of another connection, and no frames.
	closing
	closed
)

// Conn is one connection. The package's comment has its states.
type Conn struct {
	endpoint *Endpoint
	socket   Socket
	role     role
	state    connState
	element  *list.Element // in endpoint.conns

	handshake
	deadline     time.Time
	stopDeadline func()
	queued       [][]byte // the handshake's frames that wait to be written
	cause        error    // for which it is closing

	// carrier is the member through which this side has dialled it, and outer the
	// connection to that member. Both are nil for a direct one.
	carrier *session
	outer   *Conn

	// These count only while it is attached.
	written    uint64 // the number of the last frame that Next returned
	receiptDue bool
	// rideBy is when the receipt and the lazy acks that are owed must go, and rideAwaited says that a timer will see to it.
	rideBy      time.Time
	rideAwaited bool
	age         int // in ticks; while it is carrying, since the last bytes
}

func (e *Endpoint) newConn(r role, deadline time.Duration) *Conn {
	c := &Conn{endpoint: e, role: r, deadline: e.cfg.Clock.Now().Add(deadline)}
	c.element = e.conns.PushBack(c)
	c.stopDeadline = e.cfg.Clock.After(deadline, func() {
		if c.state != attached && c.state != carrying {
			c.Close(errSlowHandshake)
		}
	})
	return c
}

// Accept takes a connection that a peer has dialled.
func (e *Endpoint) Accept(socket Socket, security Security) *Conn {
	c := e.newConn(listener, e.cfg.Lease)
	e.everDialled = true
	if c.socket = socket; e.ended {
		c.Close(ErrClosed)
	}
	c.Connected(security)
	return c
}

// Receive processes the peer's next frame. done is called, now or by the host, once
// the packet that was given to [Reader.Read] may be used again. The bytes may be when Receive returns.
func (c *Conn) Receive(f *Frame, done func()) {
	var (
		delivered bool
		err       error
	)
	switch {
	case c.state >= closing:
	case c.state != attached:
		err = c.continueHandshake(bytes.Clone(f.raw))
	case f.err != nil:
		err = f.err
	default:
		f.packet.From, f.packet.To = c.session.rid, c.endpoint.rid
		delivered, err = c.session.take(c, f, done)
	}
	if !delivered {
		done()
	}
	if err != nil {
		c.finish(err)
	}
}

// Next returns the frame to write now, or an empty one. Call it until it returns that, and
// each time only when the frame before has been written.
func (c *Conn) Next() frame.Bytes {
	switch {
	case len(c.queued) > 0:
		b := c.queued[0]
		c.queued = c.queued[1:]
		return frame.Bytes{Head: b}
	case c.state == attached:
		return c.nextOfSession()
	case c.state == closing:
		c.Close(c.cause)
	}
	return frame.Bytes{}
}

func (c *Conn) write(b []byte) {
	c.queued = append(c.queued, b)
	c.socket.Wake()
}

// finish closes the connection once the peer has been sent all of the handshake.
// A dialer has nothing to add by then.
func (c *Conn) finish(cause error) {
	switch {
	case c.state >= closing:
	case c.role == dialer || c.state == attached:
		c.Close(cause)
	default:
		c.state, c.cause = closing, cause
		c.socket.Wake()
	}
}

// Close ends the connection at once. Closing it again does nothing.
func (c *Conn) Close(cause error) {
	was := c.state
	if was == closed {
		return
	}
	c.state, c.queued = closed, nil
	c.stopDeadline()
	c.endpoint.conns.Remove(c.element)
	if c.socket != nil {
		c.socket.Close(cause)
	}
	if c.outer != nil {
		c.outer.Close(cause)
	}
	c.endpoint.stopCarrying(c)
	switch {
	case was == carrying:
	case was == attached:
		c.endpoint.log("stream ended", c.session.address, cause)
		c.session.detach(c)
	case c.role == dialer:
		c.intent.done(c, cause)
	case !Routine(cause):
		c.endpoint.log("handshake failed", c.hello.Address, cause)
	}
}

// Reader decodes the frames of one connection. It needs no lock, so that a large
// frame holds up no other connection.
type Reader struct {
	decoder frame.Decoder
	frame   Frame
}

// Frame is what a [Reader] has made of some bytes.
type Frame struct {
	raw []byte
	// The rest is for a frame that follows the handshake.
	header    frame.Header
	payload   []byte
	packet    *wire.Packet
	addresses []learnedAddress
	err       error
}

type learnedAddress struct {
	rid     wire.RID
	address string
}

// Read decodes b, and appends its items to p, which must be empty. The result is
// valid until the next call.
func (r *Reader) Read(b []byte, p *wire.Packet) *Frame {
	f := &r.frame
	*f = Frame{raw: b, packet: p, addresses: f.addresses[:0]}
	if f.header, f.payload, f.err = frame.DecodeHeader(b); f.err == nil && f.header.Type == frame.TypeData {
		f.err = f.decodeItems(&r.decoder)
	}
	return f
}

func (f *Frame) decodeItems(d *frame.Decoder) error {
	return d.Decode(f.payload, f.packet, func(rid wire.RID, address string) {
		f.addresses = append(f.addresses, learnedAddress{rid, address})
	})
}
