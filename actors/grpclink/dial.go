package grpclink

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/url"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/status"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/relaylayer"
)

var (
	errReplaced = errors.New("another node has started at the peer's address")
	errStranger = errors.New("another node answers at that address")
)

// call is a dialled stream whose other side has proved its RID.
type call struct {
	*stream
	*greeting
	conn     *grpc.ClientConn
	deadline *time.Timer
}

func (c *call) hangUp() {
	c.deadline.Stop()
	c.cancel(nil)
	if c.conn != nil {
		_ = c.conn.Close() // fails only if closed before
	}
}

// dial connects and greets. The caller must hang up, even after an error.
func (in *incarnation) dial(c *call, address string, patience time.Duration) error {
	err := in.connect(c, address, patience)
	if err == nil {
		c.greeting, err = in.greet(c.stream, dialer)
	}
	return c.explain(err)
}

// connect gives each stream a connection of its own, so that a new one shares no
// fault with the old.
func (in *incarnation) connect(c *call, address string, patience time.Duration) (err error) {
	c.deadline = time.AfterFunc(patience, func() { c.cancel(errSlowHandshake) })
	l := in.link
	creds := insecure.NewCredentials()
	if !l.cfg.Insecure {
		creds = credentials.NewTLS(l.tls.Load())
	}
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(creds), grpc.WithNoProxy(), grpc.WithDisableRetry(),
		grpc.WithDisableServiceConfig(), grpc.WithIdleTimeout(0),
		grpc.WithStaticStreamWindowSize(flowWindow), grpc.WithStaticConnWindowSize(flowWindow),
		grpc.WithContextDialer(l.cfg.Dial),
	}
	if c.conn, err = grpc.NewClient("passthrough:///"+url.PathEscape(address), options...); err != nil {
		return err
	}
	c.rpc, err = c.conn.NewStream(c.ctx, &grpc.StreamDesc{ServerStreams: true, ClientStreams: true},
		"/"+serviceName+"/"+streamName)
	return err
}

// explain strips gRPC's wrapping from an error.
func (c *call) explain(err error) error {
	if s, ok := status.FromError(err); ok && err != nil {
		if c.ctx.Err() != nil {
			return context.Cause(c.ctx)
		}
		return errors.New(s.Message())
	}
	return err
}

// open is the dialer's second half of the handshake.
func (c *call) open(s *session, purpose frame.Purpose, ticket []byte) (mine, theirs frame.Open, err error) {
	if mine, err = s.offer(c.greeting, purpose); err != nil {
		return mine, theirs, err
	}
	mine.Ticket = ticket
	_ = c.write(mine.Encode()) // the read tells why a stream has failed
	if theirs, err = c.readOpen(); err != nil {
		return mine, theirs, c.explain(err)
	}
	return mine, theirs, s.agree(mine, theirs)
}

// Request asks the node at address for a first link, and returns the parameter
// for the layer's Adopt. Without a ticket it asks to join. If rid is not 0, any
// other node at that address is refused before it sees the ticket.
func (l *Link) Request(ctx context.Context, address string, rid relaylayer.RID, ticket []byte) (relaylayer.Param, error) {
	in := l.current()
	if in == nil {
		return relaylayer.Param{}, ErrClosed
	}
	if len(ticket) > frame.MaxText {
		return relaylayer.Param{}, fmt.Errorf("%w: a ticket has at most %d bytes", ErrRefused, frame.MaxText)
	}
	c := &call{stream: newStream(in.ctx)}
	defer context.AfterFunc(ctx, func() { c.cancel(ctx.Err()) })()
	defer c.hangUp()
	if err := in.dial(c, address, l.cfg.Lease); err != nil {
		return relaylayer.Param{}, err
	}
	if rid != 0 && c.rid != rid {
		return relaylayer.Param{}, fmt.Errorf("%w: %w", ErrRefused, errStranger)
	}
	purpose := frame.Join
	if len(ticket) > 0 {
		purpose = frame.Redeem
	}
	s := in.session(c.rid)
	if _, _, err := c.open(s, purpose, ticket); err != nil {
		return relaylayer.Param{}, err
	}
	return c.readAnswer(s, purpose)
}

// Identify returns the RID of the node at address, and asks nothing of it.
func (l *Link) Identify(ctx context.Context, address string) (relaylayer.RID, error) {
	in := l.current()
	if in == nil {
		return 0, ErrClosed
	}
	c := &call{stream: newStream(in.ctx)}
	defer context.AfterFunc(ctx, func() { c.cancel(ctx.Err()) })()
	defer c.hangUp()
	if err := in.dial(c, address, l.cfg.Lease); err != nil {
		return 0, err
	}
	return c.rid, nil
}

func (c *call) readAnswer(s *session, purpose frame.Purpose) (relaylayer.Param, error) {
	b, err := c.read()
	if err != nil {
		return relaylayer.Param{}, c.explain(err)
	}
	a, err := frame.DecodeAnswer(b)
	switch {
	case err != nil:
		return relaylayer.Param{}, err
	case a.Outcome == frame.Refused:
		return relaylayer.Param{}, fmt.Errorf("%w: %s", ErrRefused, a.Reason)
	case a.Outcome == frame.Unavailable:
		return relaylayer.Param{}, fmt.Errorf("%w: %s", ErrUnavailable, a.Reason)
	case a.Param.ID.RID != s.rid:
		return relaylayer.Param{}, fmt.Errorf("%w: the answer names another node's relay", frame.ErrMalformed)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.member = s.member || purpose == frame.Join
	return a.Param, nil
}

// startDialing is called under the lock.
func (s *session) startDialing(pause time.Duration) {
	if !s.dialing && s.in.ctx.Err() == nil {
		s.dialing = s.in.link.spawn(func() { s.keepDialing(pause) })
	}
}

func (s *session) keepDialing(pause time.Duration) {
	for {
		if pause > 0 {
			select {
			case <-time.After(pause/2 + rand.N(pause)):
			case <-s.in.ctx.Done():
				return
			}
		}
		s.mu.Lock()
		s.dialing = s.stream == nil && s.active && s.standing == frame.Alive
		wanted, onlyGoodbye := s.dialing, s.goodbye != 0 && len(s.unacked) == 1
		s.mu.Unlock()
		if !wanted {
			return
		}
		err := s.connect(frame.Carry)
		if err == nil {
			pause = redialPause
			continue
		}
		s.log("dialing failed", err)
		if onlyGoodbye && !errors.Is(err, errSuperseded) {
			s.endIfUnconnected() // it has all that matters, and has most likely left too
		}
		pause = min(max(2*pause, redialPause), s.in.link.cfg.Lease/ticksPerLease)
	}
}

func (s *session) endIfUnconnected() {
	s.mu.Lock()
	unconnected := s.stream == nil
	s.mu.Unlock()
	if unconnected {
		s.end(frame.Parted, nil)
	}
}

// connect dials the peer once. A stream that carries is worked until it ends.
func (s *session) connect(purpose frame.Purpose) error {
	at := s.location()
	if at.address == "" {
		return errors.New("the peer has no address")
	}
	c := &call{stream: newStream(s.in.ctx)}
	defer c.hangUp()
	if err := s.in.dial(c, at.address, s.in.link.cfg.Lease/2); err != nil {
		return err
	}
	if c.rid != s.rid {
		s.mu.Lock()
		// Two nodes cannot listen at one address, so there is no need to wait for the lease.
		replaced := at.stated && c.Address == at.address && s.stream == nil
		s.mu.Unlock()
		if replaced {
			s.end(frame.Crashed, errReplaced)
		}
		return errStranger
	}
	mine, theirs, err := c.open(s, purpose, nil)
	if err != nil || purpose != frame.Carry {
		return err
	}
	c.deadline.Stop()
	if err := s.attach(c.stream, s.generationOf(mine, theirs), theirs.Received); err != nil {
		return err
	}
	s.carry(c.stream)
	return nil
}
