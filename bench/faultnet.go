package main

import (
	"bytes"
	"context"
	"net"
	"sync"
	"syscall"
	"time"

	"github.com/hashicorp/memberlist"
)

// deadPaths says whether what one node sends to another is stopped.
type deadPaths func(from, to int) bool

func noDeadPath(_, _ int) bool { return false }

// faultyNet stands between numbered nodes and their loopback sockets. On a dead path
// packets are lost, dials hang, and a stream's bytes and its end wait until the path is back.
type faultyNet struct {
	mu      sync.Mutex
	nodes   map[string]int // by address
	killed  map[int]bool
	dead    deadPaths
	changed chan struct{} // closed when dead is replaced
	stopped bool          // whether a dead path has ever stopped anything
}

func newFaultyNet() *faultyNet {
	return &faultyNet{nodes: map[string]int{}, killed: map[int]bool{}, dead: noDeadPath, changed: make(chan struct{})}
}

func (n *faultyNet) attach(node int, address string) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.nodes[address] = node
}

func (n *faultyNet) nodeAt(address string) (node int, ok bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	node, ok = n.nodes[address]
	return node, ok
}

// kill denies a node any last words. It also keeps the others from its port, which
// the kernel may hand to a node of another cluster.
func (n *faultyNet) kill(node int) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.killed[node] = true
}

func (n *faultyNet) isKilled(node int) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.killed[node]
}

// cut replaces the paths that are dead.
func (n *faultyNet) cut(dead deadPaths) {
	n.mu.Lock()
	defer n.mu.Unlock()
	close(n.changed)
	n.dead, n.changed = dead, make(chan struct{})
}

func (n *faultyNet) hasStoppedTraffic() bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.stopped
}

// try reports whether a path is open, and when to try again if it is not.
func (n *faultyNet) try(from, to int) (open bool, changed <-chan struct{}) {
	n.mu.Lock()
	defer n.mu.Unlock()
	dead := n.dead(from, to)
	n.stopped = n.stopped || dead
	return !dead, n.changed
}

// awaitPath reports whether the path was open before giveUp was closed.
func (n *faultyNet) awaitPath(from, to int, giveUp <-chan struct{}) bool {
	for {
		open, changed := n.try(from, to)
		if open {
			return true
		}
		select {
		case <-changed:
		case <-giveUp:
			return false
		}
	}
}

// dial puts both directions of a stream under the faults, so that no listener needs wrapping.
func (n *faultyNet) dial(ctx context.Context, from int, address string) (net.Conn, error) {
	to, known := n.nodeAt(address)
	// TCP's handshake needs both directions.
	if known && (!n.awaitPath(from, to, ctx.Done()) || !n.awaitPath(to, from, ctx.Done())) {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: ctx.Err()}
	}
	if !known || n.isKilled(to) {
		return nil, &net.OpError{Op: "dial", Net: "tcp", Err: syscall.ECONNREFUSED}
	}
	socket, err := (&net.Dialer{}).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	// A pipe keeps the dialer's deadlines working while its bytes are held back.
	inner, outer := net.Pipe()
	go n.forward(from, to, outer, socket)
	go n.forward(to, from, socket, outer)
	return inner, nil
}

// forward copies one direction of a stream.
func (n *faultyNet) forward(from, to int, source, sink net.Conn) {
	// Like a socket's buffer, this hides a dead path from a writer.
	held := make(chan []byte, 256)
	go func() {
		defer close(held)
		buffer := make([]byte, 4096)
		for {
			size, err := source.Read(buffer)
			if size > 0 && !n.isKilled(from) {
				held <- bytes.Clone(buffer[:size])
			}
			if err != nil {
				return
			}
		}
	}()
	for b := range held {
		n.awaitPath(from, to, nil)
		_, _ = sink.Write(b) // If the sink has ended, the other direction brings that news.
	}
	n.awaitPath(from, to, nil)
	_ = sink.Close() // Nobody is left to tell of an error.
}

// faultyTransport puts a node of memberlist on a faultyNet.
type faultyTransport struct {
	memberlist.Transport
	net  *faultyNet
	node int
}

func (t faultyTransport) WriteTo(b []byte, address string) (time.Time, error) {
	if to, known := t.net.nodeAt(address); known && !t.net.isKilled(t.node) {
		if open, _ := t.net.try(t.node, to); open && !t.net.isKilled(to) {
			return t.Transport.WriteTo(b, address)
		}
	}
	return time.Now(), nil
}

func (t faultyTransport) DialTimeout(address string, timeout time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return t.net.dial(ctx, t.node, address)
}
