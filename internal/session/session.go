package session

import (
	"crypto/x509"
	"errors"
	"slices"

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
	addressStated bool   // by the peer itself
	reachedAt     string // the last address at which this side has dialled it, and it has proved its RID
	key           *PublicKey
	names         [2]string // in its certificate, as a dialer and as a listener
	certificate   *x509.Certificate
	version       int  // of the wire, or 0 before the first handshake
	unserved      bool // It may not be serving at its address yet.
	// A guest has redeemed a ticket. A member has joined or been joined, or this node has tried that while alone.
	guest, member bool

	// offers are the Opens on which the peer may still act, and winningSide
	// is the side with which this one has expelled the peer, if it has.
	offers      []offer
	winningSide *side

	// listed says that the peer is in the roster, watched that it is next to this node
	// there, and left that the view has it as having left.
	listed, watched, left bool
	opinions

	// The way out.
	pending frame.Encoder
	// lazy says that all pending items are acks which may wait, like a receipt, for a frame to ride on.
	lazy    bool
	unacked []frame.Bytes // the frames after number acked
	acked   uint64
	goodbye uint64 // the number of the goodbye frame, once that is queued
	// lastPacket is the number of the last frame with items, and hadPackets says that
	// some have passed, in either direction, since the session became active.
	lastPacket uint64
	hadPackets bool
	timed      timedFrame

	// The way in.
	received uint64
	owed     int // the bytes received since the peer was last told
	backlog  backlog
	parts    []byte // the start of a payload that is coming in parts, or room for one

	conn       *Conn  // the one that serves the session, if any
	generation uint64 // the highest of any connection that has served it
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
		lazy := s.conn != nil && (s.lazy || s.pending.Empty()) && len(p.Messages) == 0 &&
			!slices.ContainsFunc(p.Acks, func(a wire.Ack) bool { return !a.Lazy })
		if lazy {
			s.conn.awaitRide()
		}
		s.lazy = lazy
		for _, a := range p.Acks {
			s.backlog.answer(a)
			s.pending.Ack(a)
			s.sealIfFull()
		}
	}
	var bounced []wire.Ack
	for i := range p.Messages {
		if m := &p.Messages[i]; open && frame.Fits(&m.Message) {
			s.add(m)
		} else {
			bounced = append(bounced, wire.Ack{Seq: m.Seq, Verdict: wire.Gone})
		}
	}
	if open {
		if s.ticks.idle, s.hadPackets = 0, true; !s.lazy {
			s.push()
		}
	}
	if len(bounced) > 0 {
		s.startNotices() // Somebody has passed on a reference to the peer, so it may be back.
		s.endpoint.deliver(&wire.Packet{From: p.To, To: p.From, Acks: bounced}, func() {})
	}
}

// add puts a message among the pending items, or with those in parts if its body alone needs several.
func (s *session) add(m *wire.Envelope) {
	size := s.endpoint.cfg.PartSize
	if s.version < 2 || len(m.Body) <= size {
		if !s.pending.HasRoom(&m.Message) {
			s.seal()
		}
		s.encode(&s.pending, m)
		s.sealIfFull()
		return
	}
	before, after := s.pending.TakeAround(m, s.endpoint.addressOf)
	whole := len(before) / size * size
	s.enqueueParts(before[:whole])
	// The parts point into the body, which never changes.
	first := size - len(before[whole:])
	s.number(frame.TypePart, before[whole:], m.Body[:first])
	for part := range slices.Chunk(m.Body[first:], size) {
		s.number(frame.TypePart, nil, part)
	}
	s.enqueueParts(after)
	s.enqueue(frame.TypeData, nil)
	s.lastPacket = s.sealed()
}

// encode adds a message to the items of a frame, in a form that the peer can read.
func (s *session) encode(items *frame.Encoder, m *wire.Envelope) {
	if s.version == 1 && (m.Extension != "" || m.LazyAck) {
		plain := *m
		plain.Extension, plain.LazyAck, m = "", false, &plain
	}
	items.Message(m, s.endpoint.addressOf)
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
	if s.lazy = false; !s.pending.Empty() {
		s.enqueue(frame.TypeData, s.pending.Take())
	}
}

// enqueue queues a frame. Since version 2, a large payload goes ahead of it in parts.
func (s *session) enqueue(t frame.Type, payload []byte) {
	hasItems := t == frame.TypeData && len(payload) > 0
	if s.version >= 2 && len(payload) > s.endpoint.cfg.PartSize {
		s.enqueueParts(payload)
		payload = nil
	}
	if s.number(t, payload, nil); hasItems {
		s.lastPacket = s.sealed()
	} else if t == frame.TypeGoodbye {
		s.goodbye = s.sealed()
	}
}

func (s *session) enqueueParts(payload []byte) {
	for part := range slices.Chunk(payload, s.endpoint.cfg.PartSize) {
		s.number(frame.TypePart, part, nil)
	}
}

// number makes the next frame. Its payload is a copy of one slice, and then the other itself.
func (s *session) number(t frame.Type, copied, kept []byte) {
	header := frame.Header{Type: t, Number: s.sealed() + 1, Received: s.received}
	s.unacked, s.owed = append(s.unacked, frame.Bytes{Head: header.Encode(copied), Tail: kept}), 0
	s.timeLastFrame(len(copied)+len(kept) == 0)
}

// learnVersion follows the first handshake. No frame has been written before that, so
// those that wait can still be made to fit the version.
func (s *session) learnVersion(version int) {
	if s.version != 0 {
		return
	}
	if version < 2 {
		s.seal()
	}
	early := s.unacked
	s.version, s.unacked = version, nil
	for _, b := range early {
		switch h, payload, _ := frame.DecodeHeader(b.Join()); {
		case version < 2 && h.Type == frame.TypeNote:
			s.reportOld()
		case version < 2 && h.Type == frame.TypeData:
			s.enqueue(h.Type, s.encodeAnew(payload))
		default:
			s.enqueue(h.Type, payload)
		}
	}
}

// encodeAnew returns items that were encoded before the peer's version was known, for that version.
func (s *session) encodeAnew(items []byte) []byte {
	var (
		p     wire.Packet
		again frame.Encoder
	)
	_ = s.endpoint.decoder.Decode(items, &p, func(wire.RID, string) {}) // This node has encoded them.
	for _, a := range p.Acks {
		again.Ack(a)
	}
	for i := range p.Messages {
		s.encode(&again, &p.Messages[i])
	}
	return again.Take()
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
		s.endTiming()
	}
	return nil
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
	s.pending, s.unacked, s.backlog, s.parts = frame.Encoder{}, nil, backlog{}, nil
	s.unlist()
	if s.conn != nil && s.conn != spared {
		s.conn.Close(errEnded)
	}
	if s.conn == nil {
		s.rest()
	}
	if errors.Is(cause, errReplaced) {
		e.hurryNotices()
	} else {
		s.startNotices()
	}
	peer, crashed := s.peer(), standing == frame.Crashed
	if crashed {
		e.log("peer given up", s.address, cause)
	}
	e.output(func() { e.cfg.Host.Gone(peer, crashed) })
	s.concludeOpinions()
}
