package session

import (
	"crypto/x509"
	"errors"
	"fmt"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// session is all that passes between two RIDs, over any number of connections.
type session struct {
	endpoint *Endpoint
	rid      wire.RID
	standing frame.Standing

	// What is known of the peer.
	address       string
	addressStated bool // by the peer itself
	key           *PublicKey
	names         [2]string // in its certificate, as a dialer and as a listener
	certificate   *x509.Certificate
	guest, member bool // A guest has redeemed a ticket, and a member has joined or been joined.

	// offers are the Opens on which the peer may still act, and winningWeight
	// is the weight with which this side has expelled the peer, if it has.
	offers        []offer
	winningWeight *int

	// The way out.
	pending frame.Encoder
	unacked [][]byte // the frames after number acked
	acked   uint64
	goodbye uint64 // the number of the goodbye frame, once that is queued

	// The way in.
	received uint64
	owed     int // the bytes received since the peer was last told
	backlog  backlog

	conn       *Conn  // the one that carries the session, if any
	generation uint64 // the highest of any connection that has carried it
	offered    uint64 // the highest generation that this side has drawn
	dialling   bool
	redial     backoff.Backoff
	ticks      ticks

	// Its place in the sessionTable.
	active   bool
	activeAt int
	restedAt uint64
}

func (s *session) peer() Peer {
	return Peer{RID: s.rid, Address: s.address, Certificate: s.certificate}
}

func (s *session) send(p *wire.Packet) {
	open := s.standing == frame.Alive && s.goodbye == 0
	if open {
		for _, a := range p.Acks {
			s.backlog.answer(a.Seq)
			s.pending.Ack(a)
			s.sealIfFull()
		}
	}
	var bounced []wire.Ack
	for i := range p.Messages {
		if m := &p.Messages[i]; open && frame.Fits(&m.Message) {
			s.pending.Message(m, s.endpoint.addressOf)
			s.sealIfFull()
		} else {
			bounced = append(bounced, wire.Ack{Seq: m.Seq, Verdict: wire.Gone})
		}
	}
	if open {
		s.ticks.idle = 0
		s.push()
	}
	if len(bounced) > 0 {
		s.startNotices() // Somebody has passed on a reference to the peer, so it may be back.
		s.endpoint.deliver(&wire.Packet{From: p.To, To: p.From, Acks: bounced}, func() {})
	}
}

// push sees to it that what is queued goes out.
func (s *session) push() {
	if s.conn != nil {
		s.conn.socket.Wake()
		return
	}
	s.activate()
	s.startDialling(false)
}

func (s *session) sealIfFull() {
	if s.pending.Full() {
		s.seal()
	}
}

// seal turns the pending items into a frame.
func (s *session) seal() {
	if !s.pending.Empty() {
		s.enqueue(frame.TypeData, s.pending.Take())
	}
}

func (s *session) enqueue(t frame.Type, items []byte) {
	s.unacked = append(s.unacked, frame.Header{Type: t, Number: s.sealed() + 1, Received: s.received}.Encode(items))
	s.owed = 0
}

// sealed returns the number of the last frame.
func (s *session) sealed() uint64 { return s.acked + uint64(len(s.unacked)) }

// unsent reports whether the peer lacks anything, as far as this side knows.
func (s *session) unsent() bool { return len(s.unacked) > 0 || !s.pending.Empty() }

// acknowledge drops the frames that the peer has received.
func (s *session) acknowledge(received uint64) error {
	if received > s.sealed() {
		return errCount
	}
	if received > s.acked {
		n := received - s.acked
		clear(s.unacked[:n])
		s.unacked, s.acked, s.ticks.silent = s.unacked[n:], received, 0
	}
	return nil
}

// take processes a frame from c, and reports whether its packet went to the host.
func (s *session) take(c *Conn, f *Frame, done func()) (delivered bool, err error) {
	h := f.header
	if s.standing != frame.Alive {
		// When two goodbyes have crossed, each side would wait for the other to close.
		if s.heardGoodbye(h.Received) {
			return false, errEnded
		}
		return false, nil
	}
	s.ticks.quiet = 0
	if err := s.acknowledge(h.Received); err != nil {
		return false, err
	}
	fresh := false
	if h.Type != frame.TypeReceipt {
		if fresh, err = s.count(f); err != nil {
			return false, err
		}
		c.oweReceipt(len(f.raw), h.Type == frame.TypeGoodbye)
	}
	if delivered = fresh && h.Type == frame.TypeData; delivered {
		s.endpoint.deliver(f.packet, done)
	}
	switch {
	case s.heardGoodbye(s.acked):
		s.end(frame.Parted, nil)
	case fresh && h.Type == frame.TypeGoodbye:
		s.endBut(c, frame.Parted, nil) // The peer closes the connection once it has the receipt.
	}
	return delivered, nil
}

// count takes the number of a frame, and reports whether that has not come before.
func (s *session) count(f *Frame) (fresh bool, err error) {
	switch number := f.header.Number; {
	case number <= s.received:
		return false, nil
	case number > s.received+1:
		return false, fmt.Errorf("%w: frame %d follows %d", frame.ErrMalformed, number, s.received)
	}
	if err := s.backlog.add(f.packet); err != nil {
		s.end(frame.Crashed, err)
		return false, err
	}
	if s.received++; len(f.packet.Messages)+len(f.packet.Acks) > 0 {
		s.ticks.idle = 0
	}
	for _, a := range f.addresses {
		s.endpoint.learn(a.rid, a.address)
	}
	return true, nil
}

// end ends the session for good, and tells the host that the peer is gone.
func (s *session) end(standing frame.Standing, cause error) { s.endBut(nil, standing, cause) }

// endBut is end, but leaves a connection open if it is the session's.
func (s *session) endBut(spared *Conn, standing frame.Standing, cause error) {
	e := s.endpoint
	if s.standing != frame.Alive || e.ended {
		return
	}
	s.standing, s.ticks = standing, ticks{}
	s.pending, s.unacked, s.backlog = frame.Encoder{}, nil, backlog{}
	if s.conn != nil && s.conn != spared {
		s.conn.Close(errEnded)
	}
	if s.conn == nil {
		s.rest()
	}
	if !errors.Is(cause, errReplaced) {
		s.startNotices()
	}
	peer, crashed := s.peer(), standing == frame.Crashed
	if crashed {
		e.log("peer given up", s.address, cause)
	}
	e.output(func() { e.cfg.Host.Gone(peer, crashed) })
}
