package session

import (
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
	carrying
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

	// These count only while it carries a session.
	written        uint64 // the number of the last frame that Next returned
	receiptDue     bool
	receiptAwaited bool // A timer will ask whether a receipt is still owed.
	age            int  // in ticks
}

func (e *Endpoint) newConn(r role, deadline time.Duration) *Conn {
	c := &Conn{endpoint: e, role: r, deadline: e.cfg.Clock.Now().Add(deadline)}
	c.element = e.conns.PushBack(c)
	c.stopDeadline = e.cfg.Clock.After(deadline, func() {
		if c.state != carrying {
			c.Close(errSlowHandshake)
		}
	})
	return c
}

// Accept takes a connection that a peer has dialled.
func (e *Endpoint) Accept(socket Socket, security Security) *Conn {
	c := e.newConn(listener, e.cfg.Lease)
	if c.socket = socket; e.ended {
		c.Close(ErrClosed)
	}
	c.Connected(security)
	return c
}

// Receive processes the peer's next frame. done is called, now or by the host, once
// the packet that was given to [Reader.Read] may be used again.
func (c *Conn) Receive(f *Frame, done func()) {
	var (
		delivered bool
		err       error
	)
	switch {
	case c.state >= closing:
	case c.state != carrying:
		err = c.continueHandshake(f.raw)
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

// Next returns the frame to write now, or nil. Call it until it returns nil, and
// each time only when the frame before has been written.
func (c *Conn) Next() []byte {
	switch {
	case len(c.queued) > 0:
		b := c.queued[0]
		c.queued = c.queued[1:]
		return b
	case c.state == carrying:
		return c.nextOfSession()
	case c.state == closing:
		c.Close(c.cause)
	}
	return nil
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
	case c.role == dialer || c.state == carrying:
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
	c.socket.Close(cause)
	switch {
	case was == carrying:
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
	var items []byte
	if f.header, items, f.err = frame.DecodeHeader(b); f.err == nil {
		f.err = r.decoder.Decode(items, p, func(rid wire.RID, address string) {
			f.addresses = append(f.addresses, learnedAddress{rid, address})
		})
	}
	return f
}
