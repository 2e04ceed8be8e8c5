package relays

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/frame"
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
	byRID   map[relaylayer.RID]*port // those whose node has started and is not gone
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
		w.runtime, w.ports, w.byRID = actors.New(actors.Config{System: w.system}), map[string]*port{}, map[relaylayer.RID]*port{}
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
	cluster     session.ClusterName
}

func (p *port) addr() string             { return p.address }
func (p *port) peers() (_, _ []string)   { return nil, nil }
func (p *port) goodbye(context.Context)  { p.announceEnd(false) }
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
			p.announceEnd(true)
		}
		onDown(err)
	}
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	actor, err := p.runtime.Spawn(cfg)
	if err == nil {
		p.incarnation, p.rid, p.network.byRID[actor.RID()] = in, actor.RID(), p
		in.SetPeers(portPeers{p})
	}
	return actor, err
}

// announceEnd does the job of goodbyes and leases.
func (p *port) announceEnd(crashed bool) {
	w := p.network
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.byRID, p.rid)
	for rid, other := range w.byRID {
		if other.incarnation.Gone(p.rid, crashed); crashed {
			p.runtime.PeerGone(rid, p.rid)
		}
	}
}

func (p *port) dialBack(context.Context, relaylayer.RID) error { return nil }

func (p *port) request(ctx context.Context, r session.Request) (relaylayer.Param, error) {
	var to port
	p.network.mu.Lock()
	found := p.network.ports[r.Address]
	if found != nil {
		to = *found
	}
	from := session.Peer{RID: p.rid, Address: p.address}
	p.network.mu.Unlock()
	switch {
	case r.Past == session.CommonPast:
		return relaylayer.Param{}, session.ErrNoCommonPast // A Network has no partitions, so a lost member stays lost.
	case to.incarnation == nil:
		return relaylayer.Param{}, errors.New("no node of this Network has that address")
	case to.rid == from.RID:
		return relaylayer.Param{}, session.ErrSelf
	case r.RID != 0 && to.rid != r.RID:
		return relaylayer.Param{}, fmt.Errorf("%w: another node has that address now", ErrRefused)
	}
	if r.Ticket != nil {
		return admit(ctx, to.incarnation, from, r.Ticket)
	}
	if err := p.checkCluster(found, 0); err != nil {
		return relaylayer.Param{}, err
	}
	param, err := admit(ctx, to.incarnation, from, nil)
	if err == nil {
		err = p.checkCluster(found, session.DefaultLease)
	}
	return param, err
}

// checkCluster refuses a join across clusters. If it passes, a node without a name
// goes by the other's for adoptFor.
func (p *port) checkCluster(other *port, adoptFor time.Duration) error {
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	now := time.Now()
	own, theirs := p.cluster.At(now), other.cluster.At(now)
	err := p.cluster.Check(theirs, now)
	if err != nil {
		p.incarnation.OtherCluster(other.address, theirs)
		other.incarnation.OtherCluster(p.address, own)
	} else if adoptFor > 0 {
		p.cluster.Adopt(theirs, now.Add(adoptFor))
		other.cluster.Adopt(own, now.Add(adoptFor))
	}
	return err
}

// portPeers is a port as [view.Peers]. All nodes hear of each end at once, so none needs watching.
type portPeers struct{ p *port }

func (pp portPeers) find(rid relaylayer.RID) *node.Incarnation {
	w := pp.p.network
	w.mu.Lock()
	defer w.mu.Unlock()
	if other := w.byRID[rid]; other != nil {
		return other.incarnation
	}
	return nil
}

func (pp portPeers) Tell(to relaylayer.RID, note []byte) {
	if in := pp.find(to); in != nil {
		in.Note(pp.p.rid, note, func() {})
	}
}

func (pp portPeers) AddMember(rid relaylayer.RID, _ string) frame.Standing {
	if pp.find(rid) == nil {
		return frame.Crashed // Whatever its end was, this node has not seen it leave.
	}
	return frame.Alive
}

func (pp portPeers) SetCluster(name string, _ []frame.Founding) {
	pp.p.network.mu.Lock()
	defer pp.p.network.mu.Unlock()
	pp.p.cluster.Set(name)
}

func (portPeers) MemberLeft(relaylayer.RID)  {}
func (portPeers) Accuse(_, _ relaylayer.RID) {}
func (portPeers) Exclude(relaylayer.RID)     {}
func (portPeers) Watch([2][]relaylayer.RID)  {}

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
