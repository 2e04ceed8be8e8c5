package relays

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/session"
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
	ports   map[string]*port
	named   int
}

// NewNetwork returns a network for [Config.Network].
func NewNetwork() *Network { return &Network{} }

func (w *Network) attach(address string) (*port, error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(address) > maxName {
		return nil, fmt.Errorf("the address has %d bytes, the limit is %d", len(address), maxName)
	}
	if w.ports[address] != nil {
		return nil, fmt.Errorf("the address %q is in use", address)
	}
	for address == "" || w.ports[address] != nil {
		w.named++
		address = fmt.Sprintf("node-%d", w.named)
	}
	if len(w.ports) == 0 {
		w.runtime, w.ports = actors.New(actors.Config{System: w.system}), map[string]*port{}
	}
	w.ports[address] = &port{network: w, runtime: w.runtime, address: address}
	return w.ports[address], nil
}

// port is the transport of a node on a Network. Its node is never expelled, and so has
// just one incarnation.
type port struct {
	network *Network
	runtime *actors.Runtime
	address string

	// The network's lock guards these, which are zero until the node has started.
	incarnation *node.Incarnation
	rid         relaylayer.RID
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

// identify cannot tell, so a seed is always joined again. That is cheap here, and
// makes up for the lack of leases, by which other nodes learn of a crash.
func (p *port) identify(context.Context, string) relaylayer.RID { return 0 }

func (p *port) spawn(in *node.Incarnation, cfg actors.NodeConfig) (*actors.Node, error) {
	onDown := cfg.OnDown
	cfg.OnDown = func(err error) {
		if err != nil {
			p.announceCrash()
		}
		onDown(err)
	}
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	actor, err := p.runtime.Spawn(cfg)
	if err == nil {
		p.incarnation, p.rid = in, actor.RID()
	}
	return actor, err
}

// announceCrash tells the others what they would otherwise find with their next probe.
func (p *port) announceCrash() {
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	for _, other := range p.network.ports {
		if other != p && other.rid != 0 {
			p.runtime.PeerGone(other.rid, p.rid)
		}
	}
}

func (p *port) request(ctx context.Context, address string, rid relaylayer.RID, secret []byte) (relaylayer.Param, error) {
	var to port
	p.network.mu.Lock()
	if found := p.network.ports[address]; found != nil {
		to = *found
	}
	from := session.Peer{RID: p.rid, Address: p.address}
	p.network.mu.Unlock()
	switch {
	case to.incarnation == nil:
		return relaylayer.Param{}, errors.New("no node of this Network has that address")
	case to.rid == from.RID:
		return relaylayer.Param{}, session.ErrSelf
	case rid != 0 && to.rid != rid:
		return relaylayer.Param{}, fmt.Errorf("%w: another node has that address now", ErrRefused)
	}
	return admit(ctx, to.incarnation, from, secret)
}

func (p *port) close() {
	w := p.network
	w.mu.Lock()
	delete(w.ports, p.address)
	last := len(w.ports) == 0
	if last {
		w.runtime = nil
	}
	w.mu.Unlock()
	if last {
		p.runtime.Close()
	}
}
