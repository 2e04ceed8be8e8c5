package grpclink

import (
	"context"
	"net"
	"net/url"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/relay-overlay/relays/internal/session"
)

// readBufferOverTLS is none. TLS holds a whole record already, so another buffer would save no system call.
const readBufferOverTLS = 0

// dialer opens a plain connection.
type dialer = func(ctx context.Context, address string) (net.Conn, error)

// dial is [session.Config.Dial]. If the link is closed, the end of its endpoint closes c.
func (e *endpoint) dial(c *session.Conn, address string, through session.Socket) session.Socket {
	st := newStream(e)
	st.conn, st.dialled = c, true
	dial := e.link.cfg.Dial
	if outer, ok := through.(*stream); ok {
		conn := outer.tunnel()
		dial = func(context.Context, string) (net.Conn, error) { return conn, nil }
	}
	e.link.spawn(func() {
		client, err := e.link.newClient(address, func(ctx context.Context, address string) (net.Conn, error) {
			conn, err := dial(ctx, address)
			if err == nil {
				e.do(c.Accepted)
			}
			return conn, err
		})
		if err == nil {
			err = st.open(client)
			_ = client.Close() // It fails only if it was closed before.
		}
		if err != nil {
			st.fail(e.link.explainOldTLS(st.ctx, address, err))
		}
	})
	return st
}

// newClient gives each stream a TCP connection of its own, so that a new one shares
// no fault with the old.
func (l *Link) newClient(address string, dial dialer) (*grpc.ClientConn, error) {
	creds := insecure.NewCredentials()
	if !l.cfg.Insecure {
		creds = credentials.NewTLS(l.tls.Load())
	}
	return newClientWith(address, creds, dial)
}

func newClientWith(address string, creds credentials.TransportCredentials, dial dialer) (*grpc.ClientConn, error) {
	options := []grpc.DialOption{
		grpc.WithTransportCredentials(creds), grpc.WithNoProxy(), grpc.WithDisableRetry(),
		grpc.WithDisableServiceConfig(), grpc.WithIdleTimeout(0),
		grpc.WithStaticStreamWindowSize(flowWindow), grpc.WithStaticConnWindowSize(flowWindow),
		grpc.WithContextDialer(dial),
	}
	if creds.Info().SecurityProtocol == "tls" {
		options = append(options, grpc.WithReadBufferSize(readBufferOverTLS))
	}
	return grpc.NewClient("passthrough:///"+url.PathEscape(address), options...)
}

func openRPC(ctx context.Context, client *grpc.ClientConn, options ...grpc.CallOption) (grpc.ClientStream, error) {
	return client.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true, ClientStreams: true}, "/"+serviceName+"/"+streamName, options...)
}

// open starts the stream, and pumps it until it ends.
func (st *stream) open(client *grpc.ClientConn) error {
	rpc, err := openRPC(st.ctx, client, grpc.ForceCodecV2(frameCodec{}))
	if err != nil {
		return err
	}
	security, err := st.endpoint.link.security(rpc.Context(), false)
	if err != nil {
		return err
	}
	st.endpoint.do(func() { st.conn.Connected(security) })
	st.pump(&ownRPC{grpcStream: rpc})
	return nil
}

// dialTCP stands in for gRPC's own dialer, which would take an address that a
// peer has named for a Unix socket. The lease does the job of TCP's keep-alives.
func dialTCP(ctx context.Context, address string) (net.Conn, error) {
	return (&net.Dialer{KeepAlive: -1}).DialContext(ctx, "tcp", address)
}
