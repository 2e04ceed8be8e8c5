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
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/wire"
)

// host is a process as a [node.Host].
type host struct{ p *process }

func (h host) Run(lane *service.Lane) { h.p.Schedule(func() { h.p.runTurn(lane, nil) }) }

func (h host) Move(share executor.Share) { h.p.startHook(share) }

func (h host) Work(work, done func()) {
	p := h.p
	p.later(p.cluster.network.delay()/2, func() {
		work()
		p.later(p.cluster.network.delay()/2, done)
	})
}

func (host) Span(shard.Move) shard.Span { return noSpan{} }

// noSpan keeps traces out of the notes, whose sizes would change the run.
type noSpan struct{}

func (noSpan) Trace() wire.Trace   { return wire.Trace{} }
func (noSpan) Step(string)         {}
func (noSpan) End(int, int, error) {}

func (h host) Event(e node.Event) { h.p.cluster.judge.event(h.p, e) }

func (h host) Check(address string) error {
	if address == "" {
		return errors.New("the address is empty")
	}
	return nil
}

func (h host) Resolve(name string, done func([]string, error)) func() {
	c := h.p.cluster
	takes := c.network.delay()
	if name == silentName {
		takes = 2 * c.spec.Lease
	}
	return h.p.eventually(takes, func(err error) {
		switch {
		case err != nil:
			done(nil, err)
		case name == silentName:
			done(nil, errScripted)
		case name != seedName:
			done([]string{name}, nil)
		default:
			done(h.p.lookUpSeeds(), nil)
		}
	})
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

func (h host) Request(request session.Request, done func(wire.Param, error)) func() {
	return h.p.current.endpoint.Request(request, done)
}

func (h host) DialBack(rid wire.RID, done func(error)) func() {
	return h.p.current.endpoint.DialBack(rid, done)
}

func (h host) Goodbye(done func()) func() {
	return h.p.current.endpoint.Goodbye(func(error) { done() })
}

func (h host) Spawn(core *node.Incarnation, cfg actors.NodeConfig) (_ *actors.Node, err error) {
	p, c := h.p, h.p.cluster
	in := &incarnation{
		process: p, core: core, number: len(p.incarnations),
		seen: map[*incarnation]sighting{}, directRefs: map[*incarnation]*ref{}, noticeSentAt: map[*incarnation]time.Duration{},
	}
	endpoint := session.Config{
		Identity: newIdentity(p.rng), Address: p.address, Lease: c.spec.Lease, Host: in, Member: core, Clock: processClock{p},
		Dial: p.dial, Splice: p.splice, PartSize: c.partSize, Rand: p.rng,
	}
	if p.old {
		endpoint.MaxVersion = 1
	}
	if p.current != nil {
		p.current.endpoint.End()
		endpoint.Previous = p.current.endpoint
	}
	in.endpoint = session.New(endpoint)
	core.SetPeers(peers{func(f func(*session.Endpoint)) { f(in.endpoint) }, in})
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
		p.ended, p.goneAt = true, p.Now()
		done()
		p.cluster.judge.ended(p)
	})
}
