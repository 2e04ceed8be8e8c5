package grpclink

import (
	"bytes"
	"context"
	"net"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/session"
)

// A stream that carries a connection copies bytes to and from a plain net.Conn. At the
// carrier that leads to the target. At the dialer it is a pipe, on whose other end gRPC
// and TLS run as they would on TCP.

// splice is [session.Config.Splice].
func (e *endpoint) splice(socket session.Socket, address string) {
	st, _ := socket.(*stream)
	e.link.spawn(func() {
		conn, err := e.link.cfg.Dial(st.ctx, address)
		e.do(func() {
			if err == nil {
				st.carry(conn)
			}
			st.conn.Spliced(err)
		})
	})
}

// tunnel returns a connection whose bytes travel in the stream. It runs under the endpoint's lock.
func (st *stream) tunnel() net.Conn {
	inner, outer := net.Pipe()
	st.carry(outer)
	return inner
}

// carry runs under the endpoint's lock.
func (st *stream) carry(conn net.Conn) {
	st.carried = conn
	context.AfterFunc(st.ctx, func() { _ = conn.Close() }) // Nothing is left to write by then.
	st.Wake()
}

// copyOut sends what the carried connection reads, until that ends.
func (st *stream) copyOut(rpc rpc, conn net.Conn) {
	b := make([]byte, frame.PartSize)
	for {
		n, err := conn.Read(b)
		if n > 0 && rpc.send(frame.Bytes{Head: bytes.Clone(b[:n])}) != nil {
			return // The reader finds out why the stream has failed.
		}
		if err != nil {
			st.fail(nil)
			return
		}
	}
}

// copyIn writes b and all that follows it to the carried connection.
func (st *stream) copyIn(rpc rpc, conn net.Conn, b []byte) error {
	for {
		if _, err := conn.Write(b); err != nil {
			<-st.ctx.Done() // copyOut ends the stream, once it has sent the other direction's last bytes.
			return context.Cause(st.ctx)
		}
		st.endpoint.do(st.conn.Copied)
		var err error
		if b, err = rpc.receive(); err != nil {
			return err
		}
	}
}
