package grpclink

import (
	"context"
	"errors"
	"math/rand/v2"
	"sync"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

// endpoint runs the state machine of one RID under a lock, and is its [session.Host].
type endpoint struct {
	link   *Link
	host   Host
	member session.DrivenMember // nil unless the host is package relays

	mu    sync.Mutex
	state *session.Endpoint
	// draining says that some goroutine is running the outputs. One at a time keeps them in order.
	draining bool
}

// newEndpoint ends previous, which may be nil.
func newEndpoint(l *Link, host Host, identity session.Identity, previous *endpoint) *endpoint {
	e := &endpoint{link: l, host: host}
	cfg := session.Config{
		Identity: identity, Address: l.address, Mounted: l.cfg.Server != nil, Lease: l.cfg.Lease, Host: e, Clock: clock.Guarded(l.clock, e.do),
		Dial: e.dial, Splice: e.splice, Rand: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), Log: l.log,
	}
	e.member, _ = host.Runtime.(session.DrivenMember)
	cfg.Member = e.member
	if previous != nil {
		previous.do(previous.state.End)
		cfg.Previous = previous.state
	}
	if e.do(func() { e.state = session.New(cfg) }); e.member != nil {
		e.member.Drive(e)
	}
	return e
}

// do runs f under the lock, and then the outputs without it, since they may call back.
func (e *endpoint) do(f func()) {
	e.mu.Lock()
	if f(); !e.draining {
		e.draining = true
		for out, ok := e.state.NextOutput(); ok; out, ok = e.state.NextOutput() {
			e.mu.Unlock()
			out.Run()
			e.mu.Lock()
		}
		e.draining = false
	}
	e.mu.Unlock()
}

// Do implements [session.Driver].
func (e *endpoint) Do(f func(*session.Endpoint)) { e.do(func() { f(e.state) }) }

// Request implements [session.Driver].
func (e *endpoint) Request(ctx context.Context, request session.Request) (wire.Param, error) {
	return await(ctx, e, func(e *session.Endpoint, done func(wire.Param, error)) func() { return e.Request(request, done) })
}

// DialBack implements [session.Driver].
func (e *endpoint) DialBack(ctx context.Context, rid wire.RID) error {
	_, err := await(ctx, e, func(e *session.Endpoint, done func(struct{}, error)) func() {
		return e.DialBack(rid, func(err error) { done(struct{}{}, err) })
	})
	return err
}

func (e *endpoint) Deliver(p *wire.Packet, done func()) { e.host.Runtime.Deliver(p, done) }

func (e *endpoint) Gone(peer session.Peer, crashed bool) {
	if crashed && e.host.Lost != nil {
		e.host.Lost(Peer(peer))
	}
	e.host.Runtime.PeerGone(e.state.RID(), peer.RID)
	if e.member != nil {
		e.member.Gone(peer.RID, crashed)
	}
}

func (e *endpoint) Expelled(by session.Peer) {
	if e.host.Expelled != nil {
		e.host.Expelled(Peer(by))
	}
}

// Admit asks the host on a goroutine of its own, since the host may take its time.
func (e *endpoint) Admit(from session.Peer, ticket []byte, answer func(wire.Param, error)) {
	e.link.spawn(func() {
		param, err := wire.Param{}, errors.New("the node takes no such request")
		if e.host.Admit != nil {
			param, err = e.host.Admit(Peer(from), ticket)
		}
		e.do(func() { answer(param, err) })
	})
}
