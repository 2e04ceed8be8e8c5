package grpclink

import (
	"context"
	"errors"
	"net"
	"runtime"

	"google.golang.org/grpc/status"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

const (
	// flowWindow is fixed, since gRPC measures for a dynamic one with pings of its own.
	flowWindow = 4 << 20
	// packetsInMailbox is how far a stream reads ahead of the layer.
	packetsInMailbox = 4
)

// stream moves the frames of one connection, and is its [session.Socket].
type stream struct {
	endpoint *endpoint
	conn     *session.Conn
	dialled  bool
	ctx      context.Context
	cancel   context.CancelCauseFunc
	wake     chan struct{}
	// carried is set, under the endpoint's lock, once the stream holds its bytes in place of frames.
	carried net.Conn
}

func newStream(e *endpoint) *stream {
	st := &stream{endpoint: e, wake: make(chan struct{}, 1)}
	st.ctx, st.cancel = context.WithCancelCause(e.link.ctx)
	return st
}

func (st *stream) Wake() {
	select {
	case st.wake <- struct{}{}:
	default:
	}
}

func (st *stream) Close(cause error) { st.cancel(cause) }

// fail tells the connection that its stream has ended. A dialer's error may reach
// a user, so it loses gRPC's wrapping.
func (st *stream) fail(err error) {
	if st.endpoint.link.ctx.Err() != nil {
		err = ErrClosed
	} else if s, ok := status.FromError(err); ok && st.dialled && err != nil {
		err = errors.New(s.Message())
	}
	st.endpoint.do(func() { st.conn.Close(err) })
}

// pump reads and writes until the stream ends.
func (st *stream) pump(rpc rpc) {
	st.endpoint.link.spawn(func() { st.writeAll(rpc) })
	st.fail(st.readAll(rpc))
}

func (st *stream) writeAll(rpc rpc) {
	var (
		b       frame.Bytes
		carried net.Conn
	)
	next := func() { b, carried = st.conn.Next(), st.carried }
	// One channel is much cheaper to wait on than two.
	defer context.AfterFunc(st.ctx, st.Wake)()
	for st.ctx.Err() == nil {
		for st.endpoint.do(next); b.Len() > 0; st.endpoint.do(next) {
			if rpc.send(b) != nil {
				return // The reader finds out why the stream has failed.
			}
		}
		if carried != nil {
			st.copyOut(rpc, carried)
			return
		}
		<-st.wake
		runtime.Gosched() // On a busy machine, more items then share the frame.
	}
}

// readBuffer is a packet that goes back and forth between a stream and the layer.
type readBuffer struct {
	wire.Packet
	lender  *wire.Packet // of its slices
	release func()
}

func (st *stream) readAll(rpc rpc) error {
	free, spare := make(chan *readBuffer, packetsInMailbox), &st.endpoint.link.sparePackets
	for range packetsInMailbox {
		p := &readBuffer{}
		p.release = func() {
			clear(p.Messages)
			*p.lender, p.Packet = wire.Packet{Messages: p.Messages[:0], Acks: p.Acks[:0]}, wire.Packet{}
			spare.Put(p.lender)
			free <- p
		}
		free <- p
	}
	var reader session.Reader
	for {
		b, err := rpc.receive()
		if err != nil {
			return err
		}
		p := st.takeBuffer(free)
		if p == nil {
			return context.Cause(st.ctx)
		}
		if p.lender, _ = spare.Get().(*wire.Packet); p.lender == nil {
			p.lender = new(wire.Packet)
		}
		p.Packet = *p.lender
		f := reader.Read(b, &p.Packet)
		var carried net.Conn
		st.endpoint.do(func() {
			if carried = st.carried; carried == nil {
				st.conn.Receive(f, p.release)
			}
		})
		if carried != nil {
			return st.copyIn(rpc, carried, b)
		}
	}
}

// takeBuffer returns nil if the stream ends before a buffer is free.
func (st *stream) takeBuffer(free <-chan *readBuffer) *readBuffer {
	if len(free) > 0 {
		return <-free // Nobody else takes one, and this spares a select.
	}
	select {
	case p := <-free:
		return p
	case <-st.ctx.Done():
		return nil
	}
}
