package actors

import (
	crand "crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"math/bits"
	"math/rand/v2"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

// randomness is one seeded stream.
type randomness struct {
	source rand.PCG
	rand.Rand
}

func (r *randomness) seed(seed, stream uint64) {
	r.source.Seed(wire.Mix(seed), wire.Mix(seed+stream))
	r.Rand = *rand.New(&r.source)
}

type cryptoSource struct{}

func (cryptoSource) Uint64() uint64 {
	var b [8]byte
	_, _ = crand.Read(b[:]) // never fails
	return binary.LittleEndian.Uint64(b[:])
}

// Spawn starts a node.
func (rt *Runtime) Spawn(cfg NodeConfig) (*Node, error) {
	if bits.UintSize < 64 { // Proto.Actor's registry would panic
		return nil, errors.New("a node needs a 64-bit platform")
	}
	if cfg.Protocol == nil {
		return nil, errors.New("the node has no protocol")
	}
	var keys rand.Source = cryptoSource{}
	seed := cfg.Seed
	if seed == 0 {
		seed = keys.Uint64()
	} else {
		keys = rand.NewPCG(wire.Mix(seed), wire.Mix(seed+1))
	}
	n := &Node{rt: rt, rid: cfg.RID, protocol: cfg.Protocol, observer: cfg.Observer, onDown: cfg.OnDown}
	for n.rid == 0 {
		n.rid = relaylayer.RID(keys.Uint64())
	}
	n.random.seed(seed, 2)
	n.delays.seed(seed, 3)
	n.ctx, n.out.n, n.out.packets = contextOf(n), n, n.out.room[:0]
	n.layer = relaylayer.New(relaylayer.Config{
		RID: n.rid, Random: keys, Window: cfg.Window, WindowBytes: cfg.WindowBytes, Observer: cfg.Observer,
	})
	n.layer.Internal(sealed.Inside()).UsePool(&rt.pools.slots)
	n.timers.start(n)
	if err := rt.register(n); err != nil {
		return nil, err
	}
	n.lock()
	n.unlock() // sets the alarm and starts the process
	return n, nil
}

func (rt *Runtime) register(n *Node) error {
	rt.mu.Lock()
	defer rt.mu.Unlock()
	if rt.closed {
		return ErrClosed
	}
	if rt.nodes.get(n.rid) != nil {
		return fmt.Errorf("the RID %d is taken", n.rid)
	}
	rt.actors.Add(2)
	rt.spawning = n
	n.layerPID, n.processPID = rt.root.Spawn(rt.layerProps), rt.root.Spawn(rt.processProps)
	rt.spawning = nil
	rt.nodes.set(n.rid, n)
	rt.dispatcher.spawned(n)
	return nil
}

// makeProps makes the Props that all nodes share, since each message reads them.
// Proto.Actor calls the producers only while it spawns: no actor here restarts.
func (rt *Runtime) makeProps() {
	dispatcher := actor.WithDispatcher(rt.dispatcher)
	rt.processProps = actor.PropsFromProducer(func() actor.Actor { return (*processActor)(rt.spawning) }, dispatcher).
		Configure(actor.WithMailbox(func() actor.Mailbox { return &rt.spawning.processBox }))
	rt.layerProps = actor.PropsFromProducer(func() actor.Actor { return (*layerActor)(rt.spawning) }, dispatcher).
		Configure(actor.WithMailbox(func() actor.Mailbox { return &rt.spawning.layerBox }))
	if middleware := rt.network.middleware(); len(middleware) > 0 {
		rt.layerProps.Configure(actor.WithSenderMiddleware(middleware...))
	}
}
