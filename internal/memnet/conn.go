package memnet

import (
	"net"
	"os"
	"sync"
	"syscall"
	"time"

	"github.com/relay-overlay/relays/internal/clock"
)

// conn is one end of a connection.
type conn struct {
	owner   *Process
	in, out *pipe
	ready   *sync.Cond // wakes its Read and Write
	dialed  bool
	closed  bool
	// forgotten says that its host vanished, and has yet to tell the peer with a reset.
	forgotten bool

	readDeadline, writeDeadline deadline
}

type deadline struct {
	at        time.Time
	stopTimer func()
}

func (d *deadline) passed() bool { return !d.at.IsZero() && !time.Now().Before(d.at) }

func (d *deadline) set(at time.Time, waiters *sync.Cond) {
	if d.stopTimer != nil {
		d.stopTimer()
	}
	if *d = (deadline{at: at}); !at.IsZero() {
		d.stopTimer = clock.Real{}.After(time.Until(at), wake(waiters))
	}
}

func (n *Network) newConn(owner *Process) *conn {
	c := &conn{owner: owner, ready: sync.NewCond(&n.mu)}
	n.conns[c] = struct{}{}
	return c
}

func (c *conn) Read(b []byte) (int, error) {
	c.ready.L.Lock()
	defer c.ready.L.Unlock()
	for ; ; c.ready.Wait() {
		switch {
		case c.closed:
			return 0, net.ErrClosed
		case c.owner.state == Paused:
		case c.readDeadline.passed():
			return 0, os.ErrDeadlineExceeded
		case c.in.arrived.Len() > 0 || len(b) == 0:
			return c.in.read(b), nil
		case c.in.end != nil:
			return 0, c.in.end
		}
	}
}

func (c *conn) Write(b []byte) (written int, err error) {
	c.ready.L.Lock()
	defer c.ready.L.Unlock()
	for ; ; c.ready.Wait() {
		switch {
		case c.closed:
			return written, net.ErrClosed
		case c.owner.state == Paused:
		case c.writeDeadline.passed():
			return written, os.ErrDeadlineExceeded
		case c.in.end != nil:
			return written, syscall.EPIPE
		default:
			if written += c.out.write(b[written:]); written == len(b) {
				return written, nil
			}
		}
	}
}

func (c *conn) Close() error {
	c.ready.L.Lock()
	defer c.ready.L.Unlock()
	c.close()
	return nil
}

func (c *conn) close() {
	if c.closed {
		return
	}
	c.closed = true
	c.readDeadline.set(time.Time{}, c.ready)
	c.writeDeadline.set(time.Time{}, c.ready)
	c.ready.Broadcast()
	if c.out.to.closed {
		c.in.discard()
		c.out.discard()
		delete(c.owner.network.conns, c)
		delete(c.owner.network.conns, c.out.to)
	} else if !c.forgotten {
		c.out.finish()
	}
}

func (c *conn) LocalAddr() net.Addr  { return address(c.owner.host) }
func (c *conn) RemoteAddr() net.Addr { return address(c.out.to.owner.host) }

func (c *conn) SetDeadline(t time.Time) error {
	return c.setDeadlines(t, &c.readDeadline, &c.writeDeadline)
}
func (c *conn) SetReadDeadline(t time.Time) error  { return c.setDeadlines(t, &c.readDeadline) }
func (c *conn) SetWriteDeadline(t time.Time) error { return c.setDeadlines(t, &c.writeDeadline) }

func (c *conn) setDeadlines(t time.Time, deadlines ...*deadline) error {
	c.ready.L.Lock()
	defer c.ready.L.Unlock()
	if c.closed {
		return net.ErrClosed
	}
	for _, d := range deadlines {
		d.set(t, c.ready)
	}
	return nil
}
