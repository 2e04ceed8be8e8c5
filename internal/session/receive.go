package session

import (
	"bytes"
	"fmt"

	"github.com/relay-overlay/relays/internal/frame"
)

// take processes a frame from c, and reports whether the host will call done.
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
	if k := s.check; k != nil && s.acked > k.ackedAt && s.isDirect() {
		s.endCheckAsReached()
	}
	fresh := false
	if h.Type != frame.TypeReceipt {
		if fresh, err = s.count(f); err != nil {
			return false, err
		}
		// A goodbye or a heartbeat has no other frame coming for its receipt to ride on.
		c.oweReceipt(len(f.raw), fresh && len(f.payload) == 0 || h.Type == frame.TypeGoodbye)
	}
	switch {
	case fresh && h.Type == frame.TypeData && len(f.payload) > 0:
		delivered = true
		for i := range f.packet.Acks {
			f.packet.Acks[i].Batches = s.version >= 2
		}
		s.endpoint.deliver(f.packet, done)
	case fresh && h.Type == frame.TypeNote:
		delivered = s.takeNote(bytes.Clone(f.payload), done)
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
	case f.header.Type > frame.TypeGoodbye && s.version < 2:
		return false, fmt.Errorf("%w: version 1 has no type %d", frame.ErrMalformed, f.header.Type)
	case number <= s.received:
		return false, nil
	case number > s.received+1:
		return false, fmt.Errorf("%w: frame %d follows %d", frame.ErrMalformed, number, s.received)
	}
	if err := s.joinParts(f); err != nil {
		return false, err
	}
	if err = s.backlog.add(f.packet); len(s.unacked) > maxBacklog {
		err = errBacklog // It sends, and confirms nothing.
	}
	if err != nil {
		s.end(frame.Crashed, err)
		return false, err
	}
	// On a slow link the receipts are queued behind what the peer sends, so that is progress too.
	if s.received++; len(f.payload) > 0 {
		s.ticks.idle, s.ticks.silent = 0, 0
		s.hadPackets = s.hadPackets || f.header.Type == frame.TypeData
	}
	for _, a := range f.addresses {
		s.endpoint.learn(a.rid, a.address)
	}
	return true, nil
}

// joinParts keeps a part, or makes those that it has kept the payload of the frame that ends them.
func (s *session) joinParts(f *Frame) error {
	switch {
	case f.header.Type == frame.TypePart && len(s.parts)+len(f.payload) <= frame.MaxSize:
		s.parts = append(s.parts, f.payload...)
		return nil
	case f.header.Type != frame.TypePart && len(s.parts) == 0:
		return nil
	case len(f.payload) > 0:
		return fmt.Errorf("%w: parts of more than %d bytes, or without their end", frame.ErrMalformed, frame.MaxSize)
	}
	if f.payload = s.parts; f.header.Type == frame.TypeData {
		if err := f.decodeItems(&s.endpoint.decoder); err != nil {
			return err
		}
	}
	s.parts = s.parts[:0] // The next tick frees the room.
	return nil
}
