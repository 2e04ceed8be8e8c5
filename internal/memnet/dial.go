package memnet

import (
	"context"
	"net"
	"sync"
	"syscall"
	"time"
)

// Port is the one port of every host.
const Port = "7946"

type address string

func (address) Network() string  { return "tcp" }
func (a address) String() string { return net.JoinHostPort(string(a), Port) }

// AwaitRunning waits while the process is paused. It fails if the process has ended.
func (p *Process) AwaitRunning(ctx context.Context) error {
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	return p.await(ctx, func() bool { return true })
}

// await waits, under the lock, until the process runs and the condition holds.
func (p *Process) await(ctx context.Context, holds func() bool) error {
	defer context.AfterFunc(ctx, wake(p.network.changed))()
	for {
		switch {
		case ctx.Err() != nil:
			return ctx.Err()
		case !p.state.Alive():
			return net.ErrClosed
		case p.state == Running && holds():
			return nil
		}
		p.network.changed.Wait()
	}
}

// Dial connects to a host that has been started. As TCP's handshake does, it takes
// a round trip, waits while either direction is down, and succeeds if the peer is paused.
func (p *Process) Dial(ctx context.Context, host, port string) (net.Conn, error) {
	n := p.network
	n.mu.Lock()
	defer n.mu.Unlock()
	out, back := n.link(p.host, host), n.link(host, p.host)
	roundTrip := 2*Latency + out.Delay + back.Delay
	answered := time.Now().Add(roundTrip)
	defer time.AfterFunc(roundTrip, wake(n.changed)).Stop()
	if err := p.await(ctx, func() bool {
		return !time.Now().Before(answered) && !out.Down && !back.Down && n.hosts[host].state != Vanished
	}); err != nil {
		return nil, err
	}
	peer := n.hosts[host]
	l := peer.listener
	if l == nil || l.closed || port != Port {
		return nil, syscall.ECONNREFUSED
	}
	near, far := n.newConn(p), n.newConn(peer)
	near.dialed = true
	near.out, far.out = &pipe{from: near, to: far, link: out}, &pipe{from: far, to: near, link: back}
	near.in, far.in = far.out, near.out
	l.backlog = append(l.backlog, far)
	l.ready.Broadcast()
	return near, nil
}

// Listen opens the port of the process.
func (p *Process) Listen() (net.Listener, error) {
	p.network.mu.Lock()
	defer p.network.mu.Unlock()
	switch {
	case !p.state.Alive():
		return nil, net.ErrClosed
	case p.listener != nil && !p.listener.closed:
		return nil, syscall.EADDRINUSE
	}
	p.listener = &listener{owner: p, ready: sync.NewCond(&p.network.mu)}
	return p.listener, nil
}

type listener struct {
	owner   *Process
	ready   *sync.Cond
	backlog []*conn
	closed  bool
}

func (l *listener) Addr() net.Addr { return address(l.owner.host) }

func (l *listener) Accept() (net.Conn, error) {
	l.ready.L.Lock()
	defer l.ready.L.Unlock()
	for !l.closed {
		if len(l.backlog) > 0 && l.owner.state == Running {
			c := l.backlog[0]
			l.backlog = l.backlog[1:]
			return c, nil
		}
		l.ready.Wait()
	}
	return nil, net.ErrClosed
}

func (l *listener) Close() error {
	l.ready.L.Lock()
	defer l.ready.L.Unlock()
	l.close()
	return nil
}

func (l *listener) close() {
	for _, c := range l.backlog {
		c.close()
	}
	l.backlog, l.closed = nil, true
	l.ready.Broadcast()
}
