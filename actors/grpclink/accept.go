package grpclink

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/relay-overlay/relays/internal/frame"
)

var errSlowHandshake = errors.New("the handshake took too long")

// accept serves a stream that a peer has dialled. Only returning from here
// interrupts a read or write, so those run on other goroutines.
func (l *Link) accept(rpc grpc.ServerStream) error {
	in := l.current()
	if in == nil {
		return status.Error(codes.Unavailable, ErrClosed.Error())
	}
	st := newStream(in.ctx)
	st.rpc = rpc
	if !l.spawn(func() { st.cancel(in.answer(st)) }) {
		st.cancel(ErrClosed)
	}
	<-st.ctx.Done()
	if err := context.Cause(st.ctx); !routine(err) {
		return status.Error(codes.Aborted, err.Error())
	}
	return nil
}

// routine reports whether streams end this way in a healthy cluster. A host's
// logs and metrics must not count those as failed.
func routine(cause error) bool {
	if code := status.Code(cause); code == codes.Canceled || code == codes.Unavailable {
		return true // the peer has hung up
	}
	return slices.ContainsFunc([]error{context.Canceled, io.EOF, ErrSelf, errIdle, errSuperseded, errEnded},
		func(end error) bool { return errors.Is(cause, end) })
}

func (in *incarnation) answer(st *stream) error {
	deadline := time.AfterFunc(in.link.cfg.Lease, func() { st.cancel(errSlowHandshake) })
	defer deadline.Stop()
	g, err := in.greet(st, listener)
	if err != nil {
		in.link.cfg.Logger.Debug("handshake failed", slog.Any("cause", err))
		return err
	}
	theirs, err := st.readOpen()
	if err != nil {
		return err
	}
	s := in.session(g.rid)
	mine, err := s.offer(g, theirs.Purpose)
	if err != nil {
		s.log("peer refused", err)
		return err
	}
	if err := st.write(mine.Encode()); err != nil {
		return err
	}
	if err := s.agree(mine, theirs); err != nil {
		return err
	}
	switch theirs.Purpose {
	case frame.Carry:
		deadline.Stop()
		if err := s.attach(st, s.generationOf(mine, theirs), theirs.Received); err != nil {
			return err
		}
		s.carry(st)
	case frame.Join, frame.Redeem:
		return st.write(s.admit(theirs).Encode())
	case frame.Notify:
	}
	return nil
}

func (s *session) admit(request frame.Open) frame.Answer {
	redeem := request.Purpose == frame.Redeem
	if s.in.host.Admit == nil || redeem != (len(request.Ticket) > 0) {
		return frame.Answer{Outcome: frame.Refused, Reason: "the node takes no such request"}
	}
	s.mu.Lock()
	peer := s.peer()
	s.mu.Unlock()
	var ticket []byte
	if redeem {
		ticket = request.Ticket
	}
	param, err := s.in.host.Admit(peer, ticket)

	s.mu.Lock()
	defer s.mu.Unlock()
	s.member = s.member || err == nil && !redeem
	// A peer with which packets have passed before may be a member that joined elsewhere.
	s.guest = s.guest || s.generation == 0 && (redeem || err != nil && !errors.Is(err, ErrUnavailable))
	switch {
	case err == nil:
		return frame.Answer{Param: param}
	case errors.Is(err, ErrUnavailable):
		return frame.Answer{Outcome: frame.Unavailable, Reason: strings.TrimPrefix(err.Error(), ErrUnavailable.Error()+": ")}
	}
	return frame.Answer{Outcome: frame.Refused, Reason: strings.TrimPrefix(err.Error(), ErrRefused.Error()+": ")}
}
