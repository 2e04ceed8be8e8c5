package testnet

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// Proxy stands between nodes that dial through it. It reaches only loopback.
type Proxy struct {
	listener net.Listener
	running  sync.WaitGroup
	bytes    atomic.Int64

	dialing sync.Mutex // pairs each Dial with its Accept
	mu      sync.Mutex
	pipes   map[*pipe]struct{}
	blocked func(from, to string) bool
}

type pipe struct {
	from, to   string
	near, far  net.Conn
	blackholed atomic.Bool
}

// NewProxy returns a proxy that ends with the test.
func NewProxy(t testing.TB) *Proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	p := &Proxy{listener: listener, pipes: map[*pipe]struct{}{}}
	t.Cleanup(func() {
		_ = listener.Close()
		p.Cut()
		p.running.Wait()
	})
	return p
}

// Dialer returns the Dial of a node, whose address from returns.
func (p *Proxy) Dialer(from func() string) func(context.Context, string) (net.Conn, error) {
	return func(ctx context.Context, to string) (net.Conn, error) {
		if host, _, _ := net.SplitHostPort(to); !net.ParseIP(host).IsLoopback() {
			return nil, errors.New("the proxy reaches only loopback")
		}
		far, err := new(net.Dialer).DialContext(ctx, "tcp", to)
		if err != nil {
			return nil, err
		}
		own, near, err := p.pair()
		if err != nil {
			return nil, errors.Join(err, far.Close())
		}
		c := &pipe{from: from(), to: to, near: near, far: far}
		p.mu.Lock()
		defer p.mu.Unlock()
		p.pipes[c] = struct{}{}
		c.blackholed.Store(p.blocked != nil && p.blocked(c.from, c.to))
		p.running.Go(func() { p.copy(c, near, far) })
		p.running.Go(func() { p.copy(c, far, near) })
		return own, nil
	}
}

func (p *Proxy) pair() (own, near net.Conn, err error) {
	p.dialing.Lock()
	defer p.dialing.Unlock()
	if own, err = net.Dial("tcp", p.listener.Addr().String()); err != nil {
		return nil, nil, err
	}
	if near, err = p.listener.Accept(); err != nil {
		return nil, nil, errors.Join(err, own.Close())
	}
	return own, near, nil
}

type writerFunc func([]byte) (int, error)

func (f writerFunc) Write(b []byte) (int, error) { return f(b) }

func (p *Proxy) copy(c *pipe, to, from net.Conn) {
	_, _ = io.Copy(writerFunc(func(b []byte) (int, error) {
		if c.blackholed.Load() {
			return len(b), nil
		}
		p.bytes.Add(int64(len(b)))
		return to.Write(b)
	}), from)
	if !c.blackholed.Load() { // or else not even the end gets through
		_, _ = from.Close(), to.Close()
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.pipes, c)
	}
}

// Cut resets all connections, with whatever is in flight, and returns their number.
func (p *Proxy) Cut() int {
	p.mu.Lock()
	defer p.mu.Unlock()
	n := len(p.pipes)
	for c := range p.pipes {
		for _, conn := range []net.Conn{c.near, c.far} {
			if tcp, ok := conn.(*net.TCPConn); ok {
				_ = tcp.SetLinger(0)
			}
			_ = conn.Close()
		}
	}
	clear(p.pipes)
	return n
}

// Partition makes connections swallow all that is sent, without an error, if
// blocked says so. With nil, new connections work again.
func (p *Proxy) Partition(blocked func(from, to string) bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.blocked = blocked
	for c := range p.pipes {
		if blocked != nil && blocked(c.from, c.to) {
			c.blackholed.Store(true)
		}
	}
}

// Bytes counts what has passed, in both directions.
func (p *Proxy) Bytes() int64 { return p.bytes.Load() }
