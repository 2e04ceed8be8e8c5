package grpclink

import (
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

// session is all that passes between two RIDs, over any number of streams.
type session struct {
	in       *incarnation
	rid      relaylayer.RID
	where    atomic.Pointer[location]
	restedAt uint64 // under in.mu

	// delivering is taken before mu. It keeps the frames of an old and a new
	// stream in order, and the word that the peer is gone behind both.
	delivering sync.Mutex

	mu          sync.Mutex
	standing    frame.Standing
	key         []byte
	names       [2]string // that the peer proved as dialer and as listener
	certificate *x509.Certificate
	// A guest has redeemed a ticket, a member has joined or been joined.
	guest, member bool

	pending frame.Encoder
	unacked [][]byte // the frames after number acked
	acked   uint64
	goodbye uint64 // the number of that frame, once it is queued

	received uint64
	owed     int // bytes received since the peer was last told
	backlog  backlog

	stream     *stream
	generation uint64 // the highest that was attached
	offered    uint64 // the highest that this side has drawn
	active     bool
	dialing    bool
	lease      lease
}

type location struct {
	address string
	stated  bool // by the peer itself
}

func (s *session) location() location {
	if l := s.where.Load(); l != nil {
		return *l
	}
	return location{}
}

func (s *session) peer() Peer {
	return Peer{RID: s.rid, Address: s.location().address, Certificate: s.certificate}
}

func (s *session) send(p *actors.Packet) {
	var bounced []wire.Ack
	s.mu.Lock()
	open := s.standing == frame.Alive && s.goodbye == 0
	if open {
		for _, a := range p.Acks {
			s.backlog.answer(a.Seq)
			s.pending.Ack(a)
			s.sealIfFull()
		}
	}
	for i := range p.Messages {
		if m := &p.Messages[i]; open && frame.Fits(&m.Message) {
			s.pending.Message(m, s.in.addressOf)
			s.sealIfFull()
		} else {
			bounced = append(bounced, wire.Ack{Seq: m.Seq, Verdict: wire.Gone})
		}
	}
	if open {
		s.lease.idle = 0
		s.push()
	} else if len(bounced) > 0 {
		s.startNotices() // somebody has passed on a reference to it, so it may be back
	}
	s.mu.Unlock()
	if len(bounced) > 0 {
		s.in.host.Runtime.Deliver(&actors.Packet{From: p.To, To: p.From, Acks: bounced}, func() {})
	}
}

// push sees to it that what is queued goes out.
func (s *session) push() {
	if s.stream != nil {
		signal(s.stream.wake)
		return
	}
	s.in.setActive(s, true)
	s.startDialing(0)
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

func (s *session) sealed() uint64 { return s.acked + uint64(len(s.unacked)) }

func (s *session) sayGoodbye() {
	if s.standing == frame.Alive && s.goodbye == 0 {
		s.seal()
		s.enqueue(frame.TypeGoodbye, nil)
		s.goodbye = s.sealed()
		s.push()
	}
}

var errCount = errors.New("the peer's count of frames disagrees with this side's")

// acknowledge drops the frames that the peer has, and reports whether a goodbye was among them.
func (s *session) acknowledge(received uint64) (parted bool, err error) {
	if received > s.sealed() {
		return false, errCount
	}
	if received > s.acked {
		n := received - s.acked
		clear(s.unacked[:n])
		s.unacked, s.acked, s.lease.silent = s.unacked[n:], received, 0
	}
	return s.heardGoodbye(s.acked), nil
}

func (s *session) heardGoodbye(received uint64) bool { return s.goodbye != 0 && received >= s.goodbye }

// take processes a frame from st. p holds its items, and done is called in any case.
func (s *session) take(st *stream, h frame.Header, size int, p *actors.Packet, done func()) error {
	s.delivering.Lock()
	s.mu.Lock()
	fresh, parted, err := s.count(st, h, size, p)
	s.mu.Unlock()
	if fresh && h.Type == frame.TypeData {
		s.in.host.Runtime.Deliver(p, done)
	} else {
		done()
	}
	s.delivering.Unlock()
	switch {
	case errors.Is(err, errBacklog):
		s.end(frame.Crashed, err)
	case parted:
		s.end(frame.Parted, nil)
	case fresh && h.Type == frame.TypeGoodbye:
		// The peer closes the stream once it has the receipt.
		s.endBut(st, frame.Parted, nil)
	}
	return err
}

func (s *session) count(st *stream, h frame.Header, size int, p *actors.Packet) (fresh, parted bool, err error) {
	if s.standing != frame.Alive {
		// Two goodbyes have crossed, and each side would wait for the other to close.
		if s.heardGoodbye(h.Received) {
			return false, false, errEnded
		}
		return false, false, nil
	}
	s.lease.quiet = 0
	if parted, err = s.acknowledge(h.Received); err != nil || h.Type == frame.TypeReceipt {
		return false, parted, err
	}
	if h.Number > s.received+1 {
		return false, false, fmt.Errorf("%w: frame %d follows %d", frame.ErrMalformed, h.Number, s.received)
	}
	if fresh = h.Number > s.received; fresh {
		if err := s.backlog.add(p); err != nil {
			return false, false, err
		}
		if s.received = h.Number; len(p.Messages)+len(p.Acks) > 0 {
			s.lease.idle = 0
		}
	}
	first := s.owed == 0
	s.owed += size
	if s.stream != nil {
		st = s.stream
	}
	if s.owed >= receiptBytes || h.Type == frame.TypeGoodbye {
		st.oweReceipt()
	} else if first {
		st.oweReceiptSoon()
	}
	return fresh, parted, nil
}

// end ends the session for good, and tells the layer that the peer is gone.
func (s *session) end(standing frame.Standing, why error) { s.endBut(nil, standing, why) }

// endBut is end, but leaves keep open if it is the session's stream.
func (s *session) endBut(keep *stream, standing frame.Standing, why error) {
	s.delivering.Lock()
	defer s.delivering.Unlock()
	s.mu.Lock()
	if s.standing != frame.Alive || s.in.ctx.Err() != nil {
		s.mu.Unlock()
		return
	}
	s.standing, s.lease = standing, lease{}
	s.pending, s.unacked, s.backlog = frame.Encoder{}, nil, backlog{}
	if s.stream != nil && s.stream != keep {
		s.stream.cancel(errEnded)
		s.stream = nil
	}
	s.in.setActive(s, s.stream != nil)
	if !errors.Is(why, errReplaced) {
		s.startNotices()
	}
	peer := s.peer()
	s.mu.Unlock()

	host := &s.in.host
	if standing == frame.Crashed {
		s.log("peer given up", why)
		if host.Lost != nil {
			host.Lost(peer)
		}
	}
	host.Runtime.PeerGone(s.in.rid, s.rid)
}

func (s *session) log(what string, why error) {
	s.in.link.cfg.Logger.Debug(what, slog.String("peer", s.location().address), slog.Any("cause", why))
}
