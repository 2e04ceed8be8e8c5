package grpclink

import (
	"errors"
	"math/rand/v2"
	"sync"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

// endpoint runs the state machine of one RID under a lock, and is its [session.Host].
type endpoint struct {
	link *Link
	host Host

	mu    sync.Mutex
	state *session.Endpoint
	// draining says that some goroutine is running the outputs. One at a time keeps them in order.
	draining bool
}

// newEndpoint ends previous, which may be nil.
func newEndpoint(l *Link, host Host, identity session.Identity, previous *endpoint) *endpoint {
	e := &endpoint{link: l, host: host}
	cfg := session.Config{
		Identity: identity, Address: l.address, Lease: l.cfg.Lease, Host: e, Clock: clock.Guarded(l.clock, e.do),
		Dial: e.dial, Rand: rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())), Log: l.log,
	}
	if previous != nil {
		previous.do(previous.state.End)
		cfg.Previous = previous.state
	}
	e.do(func() { e.state = session.New(cfg) })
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

func (e *endpoint) Deliver(p *wire.Packet, done func()) { e.host.Runtime.Deliver(p, done) }

func (e *endpoint) Gone(peer session.Peer, crashed bool) {
	if crashed && e.host.Lost != nil {
		e.host.Lost(Peer(peer))
	}
	e.host.Runtime.PeerGone(e.state.RID(), peer.RID)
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
