package grpclink

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"net"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/session"
)

// listenTCP does without TCP's keep-alives, like [dialTCP].
func listenTCP(ctx context.Context, address string) (net.Listener, error) {
	return (&net.ListenConfig{KeepAlive: -1}).Listen(ctx, "tcp", address)
}

func (l *Link) serve(listener net.Listener) {
	options := []grpc.ServerOption{
		grpc.StaticStreamWindowSize(flowWindow), grpc.StaticConnWindowSize(flowWindow),
		grpc.MaxRecvMsgSize(frame.MaxSize + 16), grpc.MaxConcurrentStreams(16), grpc.WaitForHandlers(true),
		grpc.ConnectionTimeout(l.cfg.Lease), grpc.ForceServerCodecV2(frameCodec{}),
		// With any other Time, gRPC sends pings and has the kernel end a connection that stalls.
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: l.cfg.Lease, Time: math.MaxInt64}),
	}
	if !l.cfg.Insecure {
		options = append(options, grpc.Creds(l.serverCredentials()), grpc.ReadBufferSize(readBufferOverTLS))
	}
	l.server = grpc.NewServer(options...)
	l.server.RegisterService(l.service(), nil)
	l.spawn(func() { _ = l.server.Serve(closingListener{listener, l.ctx, l.cfg.Lease + alertTime}) }) // returns at Close
}

// closingListener ends with ctx the connections that may be in their handshake, for which a
// server's Stop would wait. It wraps none, since only on a plain TCP connection does gRPC
// wait for bytes without holding a buffer.
type closingListener struct {
	net.Listener
	ctx           context.Context
	handshakeTime time.Duration
}

func (l closingListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	forget := context.AfterFunc(l.ctx, func() { _ = c.Close() })
	time.AfterFunc(l.handshakeTime, func() { forget() })
	return c, nil
}

// accept serves a stream that a peer has dialled. Only returning from here
// interrupts a read or write, so those run on other goroutines.
func (l *Link) accept(served grpc.ServerStream) error {
	e := l.current.Load()
	if e == nil {
		return status.Error(codes.Unavailable, ErrClosed.Error())
	}
	security, err := l.security(served.Context(), l.tls.onHost)
	if err != nil {
		l.cfg.Logger.Debug("handshake failed", slog.Any("cause", err))
		return status.Error(codes.Aborted, err.Error())
	}
	var rpc rpc = &ownRPC{grpcStream: served}
	if l.cfg.Server != nil {
		rpc = hostedRPC{served}
	}
	st := newStream(e)
	e.do(func() { st.conn = e.state.Accept(st, security) })
	if !l.spawn(func() { st.pump(rpc) }) {
		st.fail(ErrClosed)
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
	code := status.Code(cause)
	hungUp := code == codes.Canceled || code == codes.Unavailable || errors.Is(cause, io.EOF)
	return hungUp || errors.Is(cause, context.Canceled) || session.Routine(cause)
}
