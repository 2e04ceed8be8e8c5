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
// This package has the sockets, TLS and gRPC. The protocol over them is a state
// machine that the simulator runs too, and docs/wire.md describes it.
package grpclink

import (
	"context"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/relaylayer"
)

// Link is one node's end of the network. Its methods are safe for concurrent use.
type Link struct {
	cfg     Config
	address string
	tls     tlsState
	server  *grpc.Server // nil unless the link listens itself
	clock   clock.Clock
	current atomic.Pointer[endpoint] // nil until Begin
	// sparePackets holds the slices of packets, so that an idle stream keeps none from its last burst.
	sparePackets sync.Pool

	ctx      context.Context
	cancel   context.CancelFunc
	spawning sync.Mutex // orders the start of goroutines and Close
	running  sync.WaitGroup
	logging  atomic.Int32 // the lines that wait for the logger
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
	l := &Link{cfg: cfg, address: cfg.Advertise, clock: clock.Of(cfg.Server)}
	l.ctx, l.cancel = context.WithCancel(context.Background())
	var listener net.Listener
	if cfg.Listen != "" {
		var err error
		if listener, err = listenTCP(l.ctx, cfg.Listen); err != nil {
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
	return l, nil
}

// spawn runs f on a goroutine that Close waits for, unless the link is closed.
func (l *Link) spawn(f func()) bool {
	l.spawning.Lock()
	defer l.spawning.Unlock()
	if l.ctx.Err() != nil {
		return false
	}
	l.running.Go(f)
	return true
}

// maxLogging bounds the lines that wait for a slow logger. Further ones are left out.
const maxLogging = 1024

// log writes on a goroutine of its own, so that a slow logger holds up no packet.
func (l *Link) log(what, peer string, cause error) {
	write := func() {
		defer l.logging.Add(-1)
		l.cfg.Logger.Debug(what, slog.String("peer", peer), slog.Any("cause", cause))
	}
	if l.logging.Add(1) > maxLogging || !l.spawn(write) {
		l.logging.Add(-1)
	}
}

// Addr returns the address that peers are told, or "" if the link only dials.
func (l *Link) Addr() string { return l.address }

// Begin draws a new RID and serves host under it. An earlier RID ends like a crash.
func (l *Link) Begin(host Host) relaylayer.RID { return l.begin(host, session.NewIdentity()) }

func (l *Link) begin(host Host, identity session.Identity) relaylayer.RID {
	e := newEndpoint(l, host, identity, l.current.Load())
	l.current.Store(e)
	if l.ctx.Err() != nil {
		e.do(e.state.End)
	}
	return e.state.RID()
}

// Send implements [actors.Transport]. A message past the limits in docs/wire.md
// is answered as if its target were gone, which closes the relay that it is in.
func (l *Link) Send(p *actors.Packet) {
	if e := l.current.Load(); e != nil {
		e.do(func() { e.state.Send(p) })
	}
}

// Peers returns the peers to which a stream is open, in no order.
func (l *Link) Peers() (peers []Peer) {
	if e := l.current.Load(); e != nil {
		e.do(func() {
			for _, p := range e.state.Peers() {
				peers = append(peers, Peer(p))
			}
		})
	}
	return peers
}

// Request asks the node at address for a first link, and returns the parameter
// for the layer's Adopt. Without a ticket it asks to join. If rid is not 0, any
// other node at that address is refused before it sees the ticket.
func (l *Link) Request(ctx context.Context, address string, rid relaylayer.RID, ticket []byte) (relaylayer.Param, error) {
	return l.current.Load().Request(ctx, session.Request{Address: address, RID: rid, Ticket: ticket})
}

// Identify returns the RID of the node at address, and asks nothing of it.
func (l *Link) Identify(ctx context.Context, address string) (relaylayer.RID, error) {
	return await(ctx, l.current.Load(), func(e *session.Endpoint, done func(relaylayer.RID, error)) func() {
		return e.Identify(address, done)
	})
}

// Goodbye sends each peer the layer's last packets and word that it has shut
// down. It waits until they have answered or are given up, or until ctx ends.
func (l *Link) Goodbye(ctx context.Context) error {
	_, err := await(ctx, l.current.Load(), func(e *session.Endpoint, done func(struct{}, error)) func() {
		return e.Goodbye(func(err error) { done(struct{}{}, err) })
	})
	return err
}

// await starts something on an endpoint, which may be nil, and waits for its result. The end
// of ctx aborts it, which brings a result too.
func await[T any](ctx context.Context, e *endpoint, start func(*session.Endpoint, func(T, error)) (abort func())) (result T, err error) {
	if e == nil {
		return result, ErrClosed
	}
	var (
		finished = make(chan struct{})
		abort    func()
	)
	e.do(func() {
		abort = start(e.state, func(value T, cause error) {
			result, err = value, cause
			close(finished)
		})
	})
	select {
	case <-finished:
	case <-ctx.Done():
		e.do(abort)
		if <-finished; err != nil {
			err = ctx.Err()
		}
	}
	return result, err
}

// Close ends all streams at once, stops listening and waits for the link's
// goroutines. It must not be called from a function of the [Host].
func (l *Link) Close() {
	l.spawning.Lock()
	l.cancel()
	l.spawning.Unlock()
	if e := l.current.Load(); e != nil {
		e.do(e.state.End)
	}
	if l.server != nil {
		l.server.Stop()
	}
	l.running.Wait()
}
