package relays

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/relaylayer"
)

// carrier is what a node runs on: gRPC, or a Network.
type carrier interface {
	addr() string
	peers() []string
	setTLS(*tls.Config) error

	// check says why address can never be joined, and resolve returns its records.
	check(address string) error
	resolve(ctx context.Context, address string) ([]string, error)
	// identify returns the RID at address, or 0 if it cannot tell.
	identify(ctx context.Context, address string) relaylayer.RID
	// request is [grpclink.Link.Request].
	request(ctx context.Context, from *life, address string, rid relaylayer.RID, secret []byte) (relaylayer.Param, error)

	spawn(*life, actors.NodeConfig) (*actors.Node, error)
	// down follows the last packet of a life, goodbye that of a node that has left.
	down(*life)
	goodbye(context.Context)
	close()
}

func newCarrier(n *Node) (carrier, error) {
	cfg := &n.cfg
	if cfg.Network != nil {
		return cfg.Network.attach(n)
	}
	link, err := grpclink.New(grpclink.Config{
		Listen: cfg.Listen, Server: cfg.Server, Advertise: cfg.Advertise, TLS: cfg.TLS, Insecure: cfg.Insecure,
		Lease: cfg.Lease, Dial: cfg.Dial, Logger: cfg.Logger,
	})
	if err != nil {
		return nil, err
	}
	// The link has its own heartbeat, but needs a probe every three leases, jitter included.
	runtime := actors.New(actors.Config{
		System: cfg.System, Remote: link,
		Timeout: min(max(cfg.Lease/10, 250*time.Millisecond), time.Second), IdleTimeout: cfg.Lease / 5 * 12,
	})
	return &machine{node: n, link: link, runtime: runtime}, nil
}

// goodbyeTime bounds the wait for peers that may have left as well.
const goodbyeTime = 3 * time.Second

// machine carries a node over gRPC.
type machine struct {
	node    *Node
	link    *grpclink.Link
	runtime *actors.Runtime
}

func (m *machine) addr() string                 { return m.link.Addr() }
func (m *machine) setTLS(cfg *tls.Config) error { return m.link.SetTLS(cfg) }
func (m *machine) down(*life)                   {}

func (m *machine) peers() (addresses []string) {
	for _, p := range m.link.Peers() {
		if p.Address != "" {
			addresses = append(addresses, p.Address)
		}
	}
	return addresses
}

func (m *machine) check(address string) error {
	host, port, err := net.SplitHostPort(address)
	if n, _ := strconv.Atoi(port); err != nil || host == "" || n < 1 || n > 65535 {
		return errors.New("an address is a host and a port, such as 10.0.0.1:7946")
	}
	return nil
}

func (m *machine) resolve(ctx context.Context, address string) ([]string, error) {
	host, port, _ := net.SplitHostPort(address) // it has passed check
	// Without a ServerName, the host is the name that the peer must prove.
	if cfg := m.node.cfg.TLS; net.ParseIP(host) != nil || cfg != nil && cfg.ServerName == "" && !cfg.InsecureSkipVerify {
		return []string{address}, nil
	}
	hosts, err := m.node.cfg.LookupHost(ctx, host)
	var records []string
	for _, h := range hosts {
		records = append(records, net.JoinHostPort(h, port))
	}
	return records, err
}

func (m *machine) identify(ctx context.Context, address string) relaylayer.RID {
	rid, _ := m.link.Identify(ctx, address)
	return rid
}

func (m *machine) request(ctx context.Context, _ *life, address string, rid relaylayer.RID, secret []byte) (relaylayer.Param, error) {
	return m.link.Request(ctx, address, rid, secret)
}

func (m *machine) spawn(l *life, cfg actors.NodeConfig) (*actors.Node, error) {
	cfg.RID = m.link.Begin(grpclink.Host{
		Runtime: m.runtime,
		Admit: func(from grpclink.Peer, ticket []byte) (relaylayer.Param, error) {
			return l.admit(Peer{Address: from.Address, Certificate: from.Certificate}, from.RID, ticket)
		},
		Lost: func(p grpclink.Peer) {
			m.node.events.emit(PeerLost{p.Address})
			m.node.joiner.doubt()
		},
		Expelled: func(by grpclink.Peer) { l.expel(by.Address) },
	})
	return m.runtime.Spawn(cfg)
}

func (m *machine) goodbye(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, min(m.node.cfg.Lease, goodbyeTime))
	defer cancel()
	_ = m.link.Goodbye(ctx) // a peer that misses it finds out by its lease
}

func (m *machine) close() {
	m.link.Close()
	m.runtime.Close()
}
