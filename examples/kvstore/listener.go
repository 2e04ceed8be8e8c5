package main

import (
	"context"
	"errors"
	"net"
	"os"
	"time"
)

// quiet is how long a listener that drains waits for one more connection, whose handshake may be under way.
const quiet = 100 * time.Millisecond

// listener can end without resetting the connections that the kernel has queued for Accept.
// Their clients could not tell whether their requests were applied.
type listener struct {
	*net.TCPListener
	draining bool // Only Accept uses it.
}

func listen(address string) (*listener, error) {
	var cfg net.ListenConfig
	cfg.SetMultipathTCP(false) // Such a socket takes no filter.
	l, err := cfg.Listen(context.Background(), "tcp", address)
	if err != nil {
		return nil, err
	}
	return &listener{TCPListener: l.(*net.TCPListener)}, nil
}

// drain lets Accept fail once the queue is empty. Where the queue cannot be kept from filling, it fails at once.
func (l *listener) drain() {
	if err := ignoreNewConnections(l.TCPListener); err != nil {
		_ = l.Close()
	}
	_ = l.SetDeadline(time.Now()) // This wakes Accept.
}

func (l *listener) Accept() (net.Conn, error) {
	if !l.draining {
		conn, err := l.TCPListener.Accept()
		if l.draining = errors.Is(err, os.ErrDeadlineExceeded); !l.draining {
			return conn, err
		}
	}
	_ = l.SetDeadline(time.Now().Add(quiet))
	conn, err := l.TCPListener.Accept()
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return nil, net.ErrClosed // The server would try again after a timeout.
	}
	return conn, err
}
