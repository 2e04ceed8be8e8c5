package grpclink

import (
	"context"
	"errors"
	"runtime"
	"time"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/frame"
)

const (
	// A receipt waits this long, or for this many bytes, for a frame to ride on.
	receiptDelay = 100 * time.Millisecond
	receiptBytes = 256 << 10
	// packetsInMailbox is how far a stream reads ahead of the layer.
	packetsInMailbox = 4
	// redialPause lets a stream that replaces the broken one finish its handshake.
	redialPause = 10 * time.Millisecond
)

var (
	errEnded      = errors.New("the session has ended")
	errSuperseded = errors.New("a newer stream has taken over")
)

// rpc is either end of a gRPC stream.
type rpc interface {
	Context() context.Context
	SendMsg(any) error
	RecvMsg(any) error
}

// stream is one gRPC stream. Frames travel in a protobuf BytesValue, which a
// host's server and its interceptors handle with no codec of ours.
type stream struct {
	rpc    rpc
	ctx    context.Context
	cancel context.CancelCauseFunc
	wake   chan struct{}

	// The session's lock guards these.
	written uint64 // the number of the last frame handed to rpc
	receipt bool   // is due now
	timer   *time.Timer
	age     int // in ticks
}

func newStream(parent context.Context) *stream {
	st := &stream{wake: make(chan struct{}, 1)}
	st.ctx, st.cancel = context.WithCancelCause(parent)
	return st
}

func (st *stream) write(b []byte) error { return st.rpc.SendMsg(wrapperspb.Bytes(b)) }

func (st *stream) read() ([]byte, error) {
	var m wrapperspb.BytesValue
	err := st.rpc.RecvMsg(&m)
	return m.GetValue(), err
}

func (st *stream) oweReceipt() {
	st.receipt = true
	signal(st.wake)
}

func (st *stream) oweReceiptSoon() { st.timer.Reset(receiptDelay) }

// attach makes st the session's stream, unless a newer one has been.
func (s *session) attach(st *stream, generation, received uint64) error {
	s.mu.Lock()
	if s.standing != frame.Alive || generation <= s.generation {
		s.mu.Unlock()
		return errSuperseded
	}
	parted, err := s.acknowledge(received)
	if err == nil && !parted {
		if s.stream != nil {
			s.stream.cancel(errSuperseded)
		}
		// Frames may have come on the old stream since this one was offered.
		st.written, st.receipt, st.timer = s.acked, s.received > 0, time.NewTimer(receiptDelay)
		s.stream, s.generation = st, generation
		s.in.setActive(s, true)
		if s.in.parting.Load() {
			s.sayGoodbye()
		}
	}
	s.mu.Unlock()
	switch {
	case err != nil:
		s.end(frame.Crashed, err)
	case parted:
		s.end(frame.Parted, nil)
		return errEnded
	}
	return err
}

// carry works an attached stream until it ends.
func (s *session) carry(st *stream) {
	if !s.in.link.spawn(func() { st.cancel(s.writeLoop(st)) }) {
		st.cancel(ErrClosed)
	}
	st.cancel(s.readLoop(st))
	s.log("stream ended", context.Cause(st.ctx))

	s.mu.Lock()
	defer s.mu.Unlock()
	st.timer.Stop()
	if s.stream != st {
		return
	}
	s.stream = nil
	if s.standing != frame.Alive || s.lease.idle >= restAfter && !s.unsent() {
		s.in.setActive(s, false)
	} else {
		s.startDialing(redialPause)
	}
}

// unsent reports whether the peer lacks anything, as far as this side knows.
func (s *session) unsent() bool { return len(s.unacked) > 0 || !s.pending.Empty() }

func (s *session) writeLoop(st *stream) error {
	for {
		for b := s.next(st); b != nil; b = s.next(st) {
			if err := st.write(b); err != nil {
				return err
			}
		}
		select {
		case <-st.wake:
			runtime.Gosched() // on a busy machine, more items then share the frame
		case <-st.timer.C:
			s.mu.Lock()
			st.receipt = st.receipt || s.owed > 0
			s.mu.Unlock()
		case <-st.ctx.Done():
			return nil
		}
	}
}

// next returns the frame to write now, if any. Items are sealed only when the
// stream can take them, so batches grow with the load and cost no delay.
func (s *session) next(st *stream) []byte {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.stream != st {
		return nil
	}
	if st.receipt {
		st.receipt, s.owed = false, 0
		return frame.Header{Type: frame.TypeReceipt, Received: s.received}.Encode(nil)
	}
	st.written = max(st.written, s.acked)
	if st.written == s.sealed() {
		s.seal()
	}
	if st.written >= s.sealed() {
		return nil
	}
	st.written++
	return s.unacked[st.written-s.acked-1]
}

// loan is a packet that goes back and forth between a stream and the layer.
type loan struct {
	actors.Packet
	done func()
}

func (s *session) readLoop(st *stream) error {
	free := make(chan *loan, packetsInMailbox)
	for range packetsInMailbox {
		p := &loan{Packet: actors.Packet{From: s.rid, To: s.in.rid}}
		p.done = func() {
			clear(p.Messages)
			p.Messages, p.Acks = p.Messages[:0], p.Acks[:0]
			free <- p
		}
		free <- p
	}
	var decoder frame.Decoder
	for {
		b, err := st.read()
		if err != nil {
			return err
		}
		h, items, err := frame.DecodeHeader(b)
		if err != nil {
			return err
		}
		select {
		case p := <-free:
			if err := decoder.Decode(items, &p.Packet, s.in.learn); err != nil {
				return err
			}
			if err := s.take(st, h, len(b), &p.Packet, p.done); err != nil {
				return err
			}
		case <-st.ctx.Done():
			return nil
		}
	}
}
