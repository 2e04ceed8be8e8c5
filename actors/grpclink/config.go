package grpclink

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"strconv"
	"time"

	"google.golang.org/grpc"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/relaylayer"
)

// The default and the least [Config.Lease].
const (
	DefaultLease = session.DefaultLease // 10 s
	MinLease     = session.MinLease     // 500 ms
)

// Config describes a [Link]. With neither Listen nor Server, the link can only dial.
type Config struct {
	// Listen is the TCP address to listen on, such as ":7946".
	Listen string
	// Server is a gRPC server to mount on instead, before it starts to serve. Its
	// own credentials apply, and must ask for the client's certificate.
	Server grpc.ServiceRegistrar
	// Advertise is the host:port at which peers reach this link. Server needs it.
	// The default is the listener's address, with the first IP address of this
	// machine in place of an unspecified one.
	Advertise string

	// TLS has this node's certificate, the CAs of its peers in RootCAs, and in
	// ServerName the name that a dialled peer must prove. Without a ServerName,
	// that is the host dialled. ClientCAs defaults to RootCAs.
	TLS *tls.Config
	// Insecure does without TLS: whoever reaches the port is a peer.
	Insecure bool

	// Lease is how long a peer may stay out of reach before it counts as crashed.
	Lease time.Duration
	// Dial replaces the TCP dialer.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// Logger is told why streams end, at level debug. The default is silence.
	Logger *slog.Logger
}

// Peer is one start of another link.
type Peer struct {
	RID relaylayer.RID
	// Address is where it listens, or empty if it only dials.
	Address string
	// Certificate is the one that it last proved, or nil.
	Certificate *x509.Certificate
}

// Runtime is what a link needs of an [actors.Runtime].
type Runtime interface {
	Deliver(p *actors.Packet, done func())
	PeerGone(rid, peer relaylayer.RID)
}

// Host is the node that a link serves. The functions are optional, and are
// called from several goroutines.
type Host struct {
	Runtime Runtime
	// Admit answers a peer's [Link.Request], usually with what the layer's Admit
	// returns. The peer gets an error's text, and whether it wraps [ErrUnavailable].
	Admit func(from Peer, ticket []byte) (relaylayer.Param, error)
	// Lost says that a peer now counts as crashed. It must not block.
	Lost func(Peer)
	// Expelled says that this RID counts as crashed, and carries nothing any more.
	// The node may start again with [Link.Begin]. It must not block.
	Expelled func(by Peer)
}

var (
	// ErrClosed says that the link was closed, or that its RID has ended.
	ErrClosed = session.ErrClosed
	// ErrSelf says that an address leads to this link.
	ErrSelf = session.ErrSelf
	// ErrVersion says that a peer speaks no wire version that this release does.
	ErrVersion = session.ErrVersion
	// ErrRefused says that a peer has turned a request down.
	ErrRefused = session.ErrRefused
	// ErrUnavailable says that a peer cannot grant a request now.
	ErrUnavailable = session.ErrUnavailable
)

func (c *Config) check() error {
	switch {
	case c.Listen != "" && c.Server != nil:
		return errors.New("set Listen or Server, not both")
	case c.Server != nil && c.Advertise == "":
		return errors.New("mounting on a Server needs an Advertise address")
	case c.TLS != nil && c.Insecure:
		return errors.New("set TLS or Insecure, not both")
	case c.TLS == nil && !c.Insecure:
		return errors.New("set TLS, or Insecure to do without")
	case c.Lease != 0 && c.Lease < MinLease:
		return fmt.Errorf("the lease of %v is below the least, %v", c.Lease, MinLease)
	case c.Advertise == "":
		return nil
	case c.Listen == "" && c.Server == nil:
		return errors.New("an Advertise address needs Listen or Server")
	}
	host, port, err := net.SplitHostPort(c.Advertise)
	if err != nil {
		return fmt.Errorf("the Advertise address: %w", err)
	}
	if n, err := strconv.ParseUint(port, 10, 16); err != nil || n == 0 ||
		host == "" || net.ParseIP(host).IsUnspecified() || len(c.Advertise) > frame.MaxAddress {
		return fmt.Errorf("the Advertise address %q is not a host and port that peers can dial", c.Advertise)
	}
	return nil
}

// advertised returns an address of the listener that other machines can dial.
func advertised(listener net.Addr) string {
	tcp, ok := listener.(*net.TCPAddr)
	if !ok || !tcp.IP.IsUnspecified() {
		return listener.String()
	}
	best := net.IPv4(127, 0, 0, 1)
	all, _ := net.InterfaceAddrs() // without any, loopback is all there is
	for _, a := range all {
		if n, ok := a.(*net.IPNet); ok && n.IP.IsGlobalUnicast() &&
			(best.IsLoopback() || best.To4() == nil && n.IP.To4() != nil) {
			best = n.IP
		}
	}
	return net.JoinHostPort(best.String(), strconv.Itoa(tcp.Port))
}
