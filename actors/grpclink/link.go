// Package grpclink carries the packets of relay layers between machines, on one
// gRPC stream for each pair of them. It is an [actors.Transport]: each message
// arrives once, however often connections break, until a peer says goodbye or
// stays out of reach for a whole lease.
//
// Services use it through package relays. To run a protocol of your own across
// machines, make a [Link], give it to an [actors.Runtime] as its Remote, call
// [Link.Begin], and spawn one node under the RID that it returns. First links
// come from [Link.Request]. When the node is down, call [Link.Goodbye] and
// [Link.Close].
//
// docs/wire.md describes the protocol.
package grpclink

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/relaylayer"
)

// flowWindow is fixed, since gRPC measures for a dynamic one with pings of its own.
const flowWindow = 4 << 20

// Link is one node's end of the network. Its methods are safe for concurrent use.
type Link struct {
	cfg     Config
	address string
	tls     atomic.Pointer[tls.Config]
	server  *grpc.Server // nil unless the link listens itself
	self    atomic.Pointer[incarnation]
	pauses  pauses

	ctx     context.Context
	cancel  context.CancelFunc
	mu      sync.Mutex // orders the start of goroutines and Close
	running sync.WaitGroup
}

// New checks cfg and starts to listen. The link turns peers away until [Link.Begin].
func New(cfg Config) (*Link, error) {
	if err := cfg.check(); err != nil {
		return nil, err
	}
	if cfg.Lease == 0 {
		cfg.Lease = DefaultLease
	}
	if cfg.Logger == nil {
		cfg.Logger = slog.New(slog.DiscardHandler)
	}
	if cfg.Dial == nil {
		cfg.Dial = dialTCP
	}
	l := &Link{cfg: cfg, address: cfg.Advertise}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	var listener net.Listener
	if cfg.Listen != "" {
		var err error
		if listener, err = net.Listen("tcp", cfg.Listen); err != nil {
			return nil, err
		}
		if l.address == "" {
			l.address = advertised(listener.Addr())
		}
	}
	if cfg.TLS != nil {
		if err := l.SetTLS(cfg.TLS); err != nil {
			if listener != nil {
				_ = listener.Close()
			}
			return nil, err
		}
	}
	if err := l.mountOnHost(); err != nil {
		return nil, err
	}
	if listener != nil {
		l.serve(listener)
	}
	l.pauses.start(cfg.Lease)
	l.spawn(l.keepTime)
	return l, nil
}

// dialTCP stands in for gRPC's own dialer, which would take an address that a
// peer has named for a Unix socket. The lease does the job of TCP's keep-alives.
func dialTCP(ctx context.Context, address string) (net.Conn, error) {
	return (&net.Dialer{KeepAlive: -1}).DialContext(ctx, "tcp", address)
}

func (l *Link) serve(listener net.Listener) {
	options := []grpc.ServerOption{
		grpc.StaticStreamWindowSize(flowWindow), grpc.StaticConnWindowSize(flowWindow),
		grpc.MaxRecvMsgSize(frame.MaxSize + 16), grpc.MaxConcurrentStreams(16), grpc.WaitForHandlers(true),
		grpc.ConnectionTimeout(l.cfg.Lease),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: l.cfg.Lease}),
	}
	if !l.cfg.Insecure {
		options = append(options, grpc.Creds(credentials.NewTLS(&tls.Config{
			MinVersion:         tls.VersionTLS13,
			GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) { return l.tls.Load(), nil },
		})))
	}
	l.server = grpc.NewServer(options...)
	l.server.RegisterService(l.service(), nil)
	l.spawn(func() { _ = l.server.Serve(closingListener{listener, l.ctx}) }) // returns at Close
}

// closingListener ends its connections with ctx. A server's Stop would wait for
// those that are silent in their handshake.
type closingListener struct {
	net.Listener
	ctx context.Context
}

func (l closingListener) Accept() (net.Conn, error) {
	c, err := l.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return closingConn{c, context.AfterFunc(l.ctx, func() { _ = c.Close() })}, nil
}

type closingConn struct {
	net.Conn
	forget func() bool
}

func (c closingConn) Close() error {
	c.forget()
	return c.Conn.Close()
}

// spawn runs f on a goroutine that Close waits for, unless the link is closed.
func (l *Link) spawn(f func()) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.ctx.Err() != nil {
		return false
	}
	l.running.Go(f)
	return true
}

// Addr returns the address that peers are told, or "" if the link only dials.
func (l *Link) Addr() string { return l.address }

// Begin draws a new RID and serves host under it. An earlier RID ends like a crash.
func (l *Link) Begin(host Host) relaylayer.RID {
	in := newIncarnation(l, host)
	if old := l.self.Swap(in); old != nil {
		old.cancel()
	}
	return in.rid
}

// current returns the incarnation at work, or nil.
func (l *Link) current() *incarnation {
	if in := l.self.Load(); in != nil && in.ctx.Err() == nil {
		return in
	}
	return nil
}

// Send implements [actors.Transport]. A message past the limits in docs/wire.md
// is answered as if its target were gone, which closes the relay that it is in.
func (l *Link) Send(p *actors.Packet) {
	if in := l.current(); in != nil && p.From == in.rid && p.To != in.rid {
		in.session(p.To).send(p)
	}
}

// Peers returns the peers to which a stream is open, in no order.
func (l *Link) Peers() (peers []Peer) {
	if in := l.current(); in != nil {
		for _, s := range in.activeSessions() {
			s.mu.Lock()
			if s.stream != nil && s.standing == frame.Alive {
				peers = append(peers, s.peer())
			}
			s.mu.Unlock()
		}
	}
	return peers
}

// Goodbye sends each peer the layer's last packets and word that it has shut
// down. It waits until they have answered or are given up, or until ctx ends.
func (l *Link) Goodbye(ctx context.Context) error {
	if in := l.current(); in != nil {
		return in.goodbye(ctx)
	}
	return ErrClosed
}

// Close ends all streams at once, stops listening and waits for the link's
// goroutines. It must not be called from a function of the [Host].
func (l *Link) Close() {
	l.mu.Lock()
	l.cancel()
	l.mu.Unlock()
	if l.server != nil {
		l.server.Stop()
	}
	l.running.Wait()
}
