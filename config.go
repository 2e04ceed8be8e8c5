package relays

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"go.opentelemetry.io/otel/metric"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc"

	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/tracing"
)

// Config describes a [Node]. The zero value gives one that has no network, and
// is a cluster of one without [Node.Join].
type Config struct {
	// Name, if set, fixes which keys the node owns, across restarts. Members of
	// one name divide its keys at random. Without one the node takes a random place.
	Name string
	// Metadata is what the other members see in this one's [MemberInfo], up to [MaxMetadata]
	// bytes of any kind. See [Node.SetMetadata].
	Metadata string
	// Cluster names the cluster. Nodes with different names refuse to join each other. One
	// without a name joins any, so a name can be rolled out on a running cluster.
	Cluster string
	// MinMembers is how many members must be up, this one included, for the node to be
	// ready and serve keys. Give all nodes the same. The default is no minimum.
	MinMembers int

	// Listen is the TCP address to listen on, such as ":7946". On a Network it is
	// any free name, or empty for a new one. A node with TLS or Insecure that
	// doesn't listen can redeem tickets, but cannot join.
	Listen string
	// Server is a gRPC server to mount on instead, before it starts to serve, or gRPC
	// ends the program. Its own credentials apply, and must ask for the client's certificate.
	Server grpc.ServiceRegistrar
	// Advertise is the host:port at which peers reach this node. Server needs it.
	// The default is the listener's address, with the first IP address of this
	// machine in place of an unspecified one.
	Advertise string
	// TLS has this node's certificate, the CAs of its peers in RootCAs, and in
	// ServerName the name that every listening peer must prove. See [Node.SetTLS].
	TLS *tls.Config
	// Insecure does without TLS: whoever reaches the port is a peer.
	Insecure bool
	// Lease is how long a peer may stay out of reach before it counts as crashed.
	// The default is 10 s, the least 500 ms. Give all nodes the same.
	Lease time.Duration
	// Dial replaces the TCP dialer.
	Dial func(ctx context.Context, address string) (net.Conn, error)
	// LookupHost replaces DNS for the addresses given to [Node.Join].
	LookupHost func(ctx context.Context, host string) ([]string, error)
	// Network puts the node on an in-process network instead of gRPC.
	Network *Network

	// Admit decides who may join through this node. The peer is shown the error.
	// It may be asked again for a member, when the cluster heals. The default admits all.
	Admit func(context.Context, Peer) error
	// Workers is how many routed and broadcast messages are handled at once. The
	// default is 64, plus one for each handler that awaits a reply, so that its request
	// always finds a worker. A number that you set is never exceeded.
	Workers int
	// Window is how many messages may be under way or unhandled on one Ref, in one sink or for one
	// key, before their sender waits. A Ref carries at most a window in each round trip, so
	// raise it for a distant peer. The default is 1,024, and the most [MaxWindow]. Give all nodes the same.
	Window int
	// CallerContext gives the handler of a call a context that has its caller's deadline. That context
	// ends when the caller gives up or is gone, or once the handler has replied and returned.
	CallerContext bool

	// OnEvent gets the node's events, one at a time and in order.
	OnEvent func(Event)
	// Logger gets the events too, and at level debug why connections end. The
	// default is silence.
	Logger *slog.Logger
	// TracerProvider and MeterProvider default to OpenTelemetry's global ones.
	TracerProvider trace.TracerProvider
	MeterProvider  metric.MeterProvider
	// Propagator takes values such as baggage and tracestate from a sender's context to its
	// handler's, in [Message.Header]. The default is OpenTelemetry's global one.
	Propagator propagation.TextMapPropagator
	// TraceSample is the share of messages sent outside a span that start a trace.
	// The default, 0, is all, and [tracing.None] is none.
	TraceSample tracing.Ratio
	// System is the Proto.Actor system to run in. The default is a silent one of
	// the node's own, or of its Network.
	System *actor.ActorSystem
}

// Peer is a node that asks to join.
type Peer struct {
	// Address is where it says that it listens.
	Address string
	// Certificate is the one that it has proved, or nil without TLS.
	Certificate *x509.Certificate

	_ [0]func() // not comparable, so that later releases can add any field
}

// MaxWindow is the largest value of [Config.Window], 16,384.
const MaxWindow = 1 << 14

const maxName = frame.MaxName

// solitary reports whether the node can never have a peer.
func (c *Config) solitary() bool { return c.Network != nil && c.Network.private }

// complete checks c and fills in the defaults. The link checks its own settings.
func (c *Config) complete() error {
	remote := c.Server != nil || c.Advertise != "" || c.TLS != nil || c.Insecure || c.Dial != nil || c.LookupHost != nil
	switch {
	case len(c.Name) > maxName:
		return fmt.Errorf("the Name has %d bytes, the limit is %d", len(c.Name), maxName)
	case len(c.Cluster) > maxName:
		return fmt.Errorf("the Cluster has %d bytes, the limit is %d", len(c.Cluster), maxName)
	case c.MinMembers < 0 || c.MinMembers > frame.MaxMembers:
		return fmt.Errorf("the MinMembers are %d, and must be from 0 to %d", c.MinMembers, frame.MaxMembers)
	case c.Workers < 0:
		return fmt.Errorf("the number of Workers is %d", c.Workers)
	case c.Window < 0 || c.Window > MaxWindow:
		return fmt.Errorf("the Window is %d, and must be from 0 to %d", c.Window, MaxWindow)
	case !(c.TraceSample >= 0 && c.TraceSample <= 1) && c.TraceSample != tracing.None:
		return fmt.Errorf("the TraceSample is %v, and must be from 0 to 1, or tracing.None", c.TraceSample)
	case c.Lease != 0 && c.Lease < grpclink.MinLease:
		return fmt.Errorf("the Lease of %v is below the least, %v", c.Lease, grpclink.MinLease)
	case c.Network != nil && (remote || c.System != nil):
		return errors.New("a node on a Network takes no Server, Advertise, TLS, Insecure, Dial, LookupHost or System")
	case c.Network == nil && !remote && c.Listen == "":
		if c.MinMembers > 1 {
			return fmt.Errorf("the MinMembers are %d, but a node without Listen, Server or Network stays alone", c.MinMembers)
		}
		c.Network = &Network{system: c.System, private: true}
	}
	c.Lease = cmp.Or(c.Lease, grpclink.DefaultLease)
	if c.Logger == nil {
		c.Logger = slog.New(slog.DiscardHandler)
	}
	if c.LookupHost == nil {
		c.LookupHost = net.DefaultResolver.LookupHost
	}
	return node.CheckMetadata(c.Metadata)
}
