package relays

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/relaylayer"
)

// Network connects nodes within one program, for tests and for a service in one
// binary. They keep the same promises as over gRPC, and notice a [Node.Close] at
// once. It holds no goroutine while it has no node.
type Network struct {
	system *actor.ActorSystem
	// private says that it was made for a node whose Config has no network.
	private bool

	mu      sync.Mutex
	runtime *actors.Runtime
	nodes   map[string]*Node
	named   int
}

// NewNetwork returns a network for [Config.Network].
func NewNetwork() *Network { return &Network{} }

func (w *Network) attach(n *Node) (carrier, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	address := n.cfg.Listen
	if len(address) > maxName {
		return nil, fmt.Errorf("the address has %d bytes, the limit is %d", len(address), maxName)
	}
	if w.nodes[address] != nil {
		return nil, fmt.Errorf("the address %q is in use", address)
	}
	for address == "" || w.nodes[address] != nil {
		w.named++
		address = fmt.Sprintf("node-%d", w.named)
	}
	if len(w.nodes) == 0 {
		w.runtime, w.nodes = actors.New(actors.Config{System: w.system}), map[string]*Node{}
	}
	w.nodes[address] = n
	return &port{network: w, runtime: w.runtime, address: address}, nil
}

// port carries a node on a Network.
type port struct {
	network *Network
	runtime *actors.Runtime
	address string
}

func (p *port) addr() string             { return p.address }
func (p *port) peers() []string          { return nil }
func (p *port) goodbye(context.Context)  {}
func (p *port) setTLS(*tls.Config) error { return errors.New("a node on a Network has no TLS") }

func (p *port) check(address string) error {
	if address == "" {
		return errors.New("the address is empty")
	}
	return nil
}

func (p *port) resolve(_ context.Context, address string) ([]string, error) {
	return []string{address}, nil
}

// identify spares nothing here, where a join costs no connection.
func (p *port) identify(context.Context, string) relaylayer.RID { return 0 }

func (p *port) spawn(_ *life, cfg actors.NodeConfig) (*actors.Node, error) {
	return p.runtime.Spawn(cfg)
}

func (p *port) request(_ context.Context, from *life, address string, rid relaylayer.RID, secret []byte) (relaylayer.Param, error) {
	var to *life
	p.network.mu.Lock()
	if n := p.network.nodes[address]; n != nil {
		to = n.life.Load()
	}
	p.network.mu.Unlock()
	switch {
	case to == nil:
		return relaylayer.Param{}, errors.New("no node of this Network has that address")
	case to == from:
		return relaylayer.Param{}, grpclink.ErrSelf
	case rid != 0 && to.rid != rid:
		return relaylayer.Param{}, fmt.Errorf("%w: another node has that address now", ErrRefused)
	}
	return to.admit(Peer{Address: p.address}, from.rid, secret)
}

// down tells the others of a crash, which they would otherwise find with their next probe.
func (p *port) down(l *life) {
	if l.crash == nil {
		return
	}
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	for _, n := range p.network.nodes {
		if other := n.life.Load(); other != nil && other != l {
			p.runtime.PeerGone(other.rid, l.rid)
		}
	}
}

func (p *port) close() {
	w := p.network
	w.mu.Lock()
	delete(w.nodes, p.address)
	last := len(w.nodes) == 0
	if last {
		w.runtime = nil
	}
	w.mu.Unlock()
	if last {
		p.runtime.Close()
	}
}
