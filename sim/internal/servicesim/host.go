package servicesim

import (
	"context"
	"errors"
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

// seedName is the DNS name that all members join.
const seedName = "cluster:7946"

// host is a process as a [node.Host].
type host struct{ p *process }

func (h host) Run(lane *service.Lane) { h.p.Schedule(func() { h.p.runTurn(lane, nil) }) }

func (h host) Move(share executor.Share) { h.p.startHook(share) }

func (h host) Event(e node.Event) { h.p.cluster.judge.event(h.p, e) }

func (h host) Check(address string) error {
	if address == "" {
		return errors.New("the address is empty")
	}
	return nil
}

func (h host) Resolve(name string, done func([]string, error)) func() {
	c := h.p.cluster
	return h.p.eventually(c.network.delay(), func(err error) {
		switch {
		case err != nil:
			done(nil, err)
		case name != seedName:
			done([]string{name}, nil)
		default:
			done(c.seedAddresses(), nil)
		}
	})
}

// seedAddresses lists the oldest members, like a headless service. That takes a lease to notice a crash.
func (c *Cluster) seedAddresses() (records []string) {
	for _, p := range c.processes {
		listed := p.running() || p.halted && c.Now() < p.endedAt+c.spec.Lease
		if listed && p.member && p == c.machines[p.machine] && len(records) < c.seedRecords {
			records = append(records, address(p.machine))
		}
	}
	return records
}

// eventually calls done once: after d, or soon after abort.
func (p *process) eventually(d time.Duration, done func(error)) (abort func()) {
	over := false
	end := func(err error) {
		if !over {
			over = true
			done(err)
		}
	}
	p.later(d, func() { end(nil) })
	return func() {
		if !over {
			p.Schedule(func() { end(context.Canceled) })
		}
	}
}

// admit is a hook for Config.Admit that takes its time, and now and then refuses.
func (p *process) admit(_ session.Peer, done func(error)) (abort func()) {
	return p.eventually(time.Duration(p.rng.Int64N(int64(20*time.Millisecond))), func(err error) {
		if err == nil && p.rng.IntN(16) == 0 {
			err = errScripted
		}
		done(err)
	})
}

func (h host) Identify(address string, done func(wire.RID)) func() {
	return h.p.current.endpoint.Identify(address, func(rid wire.RID, _ error) { done(rid) })
}

func (h host) Request(address string, rid wire.RID, secret []byte, done func(wire.Param, error)) func() {
	return h.p.current.endpoint.Request(address, rid, secret, done)
}

func (h host) Goodbye(done func()) func() {
	return h.p.current.endpoint.Goodbye(func(error) { done() })
}

func (h host) Spawn(core *node.Incarnation, cfg actors.NodeConfig) (_ *actors.Node, err error) {
	p, c := h.p, h.p.cluster
	in := &incarnation{process: p, core: core, number: len(p.incarnations)}
	endpoint := session.Config{
		Identity: newIdentity(p.rng), Address: address(p.machine), Lease: c.spec.Lease, Host: in, Clock: processClock{p},
		Dial: func(conn *session.Conn, to string) session.Socket { return c.network.dial(p, conn, to) },
		Rand: p.rng,
	}
	if p.current != nil {
		p.current.endpoint.End()
		endpoint.Previous = p.current.endpoint
	}
	in.endpoint = session.New(endpoint)
	if c.spec.Observer != nil {
		in.observer = c.spec.Observer(p.machine)
	}
	onDown := cfg.OnDown
	cfg.RID, cfg.Seed, cfg.Observer = in.endpoint.RID(), p.rng.Uint64()|1, observe.Join(in, in.observer)
	cfg.OnDown = func(err error) {
		in.down = true
		onDown(err)
	}
	c.byRID[cfg.RID] = in
	if in.actor, err = p.runtime.Spawn(cfg); err == nil {
		p.current, p.incarnations, c.incarnations = in, append(p.incarnations, in), append(c.incarnations, in)
	}
	return in.actor, err
}

func (h host) Release(done func()) {
	p := h.p
	p.Schedule(func() {
		p.current.endpoint.End()
		p.cluster.network.dropAll(p)
		p.ended = true
		done()
		p.cluster.judge.ended(p)
	})
}
