package relays

import (
	"context"
	"crypto/tls"
	"errors"
	"net"
	"strconv"
	"sync/atomic"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/relaylayer"
)

// transport is what a node runs on: gRPC, or a Network. It is [node.Transport] with
// methods that block, and what else a service can ask about its connections.
type transport interface {
	addr() string
	// peers returns the addresses that the node has a stream with, and those of them that it has through a carrier.
	peers() (all, carried []string)
	setTLS(*tls.Config) error

	check(address string) error
	resolve(ctx context.Context, address string) ([]string, error)
	identify(ctx context.Context, address string) relaylayer.RID
	request(context.Context, session.Request) (relaylayer.Param, error)
	dialBack(context.Context, relaylayer.RID) error
	spawn(*node.Incarnation, actors.NodeConfig) (*actors.Node, error)
	goodbye(context.Context)
	close()
}

func newTransport(cfg *Config) (transport, error) {
	if cfg.Network != nil {
		return cfg.Network.attach(cfg.Listen)
	}
	link, err := grpclink.New(grpclink.Config{
		Listen: cfg.Listen, Server: cfg.Server, Advertise: cfg.Advertise, TLS: cfg.TLS, Insecure: cfg.Insecure,
		Lease: cfg.Lease, Dial: cfg.Dial, Logger: cfg.Logger,
	})
	if err != nil {
		return nil, err
	}
	busy, idle := node.Timeouts(cfg.Lease)
	runtime := actors.New(actors.Config{System: cfg.System, Remote: link, Timeout: busy, IdleTimeout: idle})
	return &grpcTransport{cfg: cfg, link: link, runtime: runtime}, nil
}

// admit puts a peer's request to an incarnation, and waits for the answer.
func admit(ctx context.Context, in *node.Incarnation, from session.Peer, secret []byte) (relaylayer.Param, error) {
	type answer struct {
		param relaylayer.Param
		err   error
	}
	answered := make(chan answer, 1)
	in.Admit(from, secret, func(param relaylayer.Param, err error) { answered <- answer{param, err} })
	select {
	case a := <-answered:
		return a.param, a.err
	case <-ctx.Done():
		return relaylayer.Param{}, ctx.Err()
	}
}

// grpcTransport is the transport between machines.
type grpcTransport struct {
	cfg     *Config
	link    *grpclink.Link
	runtime *actors.Runtime
	current atomic.Pointer[linkMember]
}

// linkMember is an incarnation as its link sees it.
type linkMember struct {
	*actors.Runtime
	*node.Incarnation
	driver session.Driver
}

var _ session.DrivenMember = (*linkMember)(nil)

func (m *linkMember) Drive(d session.Driver) {
	m.driver = d
	m.SetPeers(node.Sessions(d.Do))
}

func (t *grpcTransport) addr() string                 { return t.link.Addr() }
func (t *grpcTransport) setTLS(cfg *tls.Config) error { return t.link.SetTLS(cfg) }

func (t *grpcTransport) peers() (all, carried []string) {
	t.current.Load().driver.Do(func(e *session.Endpoint) { all, carried = addressesOf(e.Peers()), addressesOf(e.Carried()) })
	return all, carried
}

func addressesOf(peers []session.Peer) (addresses []string) {
	for _, p := range peers {
		if p.Address != "" {
			addresses = append(addresses, p.Address)
		}
	}
	return addresses
}

func (t *grpcTransport) check(address string) error {
	host, port, err := net.SplitHostPort(address)
	if n, _ := strconv.Atoi(port); err != nil || host == "" || n < 1 || n > 65535 {
		return errors.New("an address is a host and a port, such as 10.0.0.1:7946")
	}
	return nil
}

func (t *grpcTransport) resolve(ctx context.Context, address string) ([]string, error) {
	host, port, _ := net.SplitHostPort(address) // It has passed check.
	// Without a ServerName, the host is the name that the peer must prove.
	if cfg := t.cfg.TLS; net.ParseIP(host) != nil || cfg != nil && cfg.ServerName == "" && !cfg.InsecureSkipVerify {
		return []string{address}, nil
	}
	hosts, err := t.cfg.LookupHost(ctx, host)
	var records []string
	for _, h := range hosts {
		records = append(records, net.JoinHostPort(h, port))
	}
	return records, err
}

func (t *grpcTransport) identify(ctx context.Context, address string) relaylayer.RID {
	rid, _ := t.link.Identify(ctx, address)
	return rid
}

func (t *grpcTransport) request(ctx context.Context, request session.Request) (relaylayer.Param, error) {
	return t.current.Load().driver.Request(ctx, request)
}

func (t *grpcTransport) dialBack(ctx context.Context, rid relaylayer.RID) error {
	return t.current.Load().driver.DialBack(ctx, rid)
}

func (t *grpcTransport) spawn(in *node.Incarnation, cfg actors.NodeConfig) (*actors.Node, error) {
	member := &linkMember{Runtime: t.runtime, Incarnation: in}
	cfg.RID = t.link.Begin(grpclink.Host{
		Runtime: member,
		Admit: func(from grpclink.Peer, secret []byte) (relaylayer.Param, error) {
			return admit(context.Background(), in, session.Peer(from), secret) // It needs no deadline, since even a node that ends gives an answer.
		},
		Lost:     func(peer grpclink.Peer) { in.Lost(session.Peer(peer)) },
		Expelled: func(by grpclink.Peer) { in.Expelled(session.Peer(by)) },
	})
	t.current.Store(member)
	return t.runtime.Spawn(cfg)
}

func (t *grpcTransport) goodbye(ctx context.Context) {
	_ = t.link.Goodbye(ctx) // A peer that misses it finds out by its lease.
}

func (t *grpcTransport) close() {
	t.link.Close()
	t.runtime.Close()
}
