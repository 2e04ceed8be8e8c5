package pgstore_test

import (
	"encoding/binary"
	"io"
	"net"
	"net/url"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/stretchr/testify/require"
)

// proxy stands between a store and its server, and makes the store look like a paused process.
type proxy struct {
	url string
	// trips counts the messages after which a client waits for an answer.
	trips atomic.Int64
	// stallAt is the type of a message of which the server gets only the first byte.
	stallAt atomic.Int32
	// deaf stops the reading of the server's answers.
	deaf atomic.Bool

	stalls  atomic.Int64
	resumed chan struct{}
	resume  func()
}

// The types of the messages that make up a call, in the order in which they are sent.
const parse, bind, execute, synchronize, query = 'P', 'B', 'E', 'S', 'Q'

func newProxy(t *testing.T, database string) *proxy {
	u, err := url.Parse(database)
	require.NoError(t, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	require.NoError(t, err)
	target := u.Host
	u.Host = listener.Addr().String()
	p := &proxy{url: u.String(), resumed: make(chan struct{})}
	p.resume = sync.OnceFunc(func() { close(p.resumed) })

	var wg sync.WaitGroup
	wg.Go(func() {
		for {
			client, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", target)
			if err != nil {
				_ = client.Close()
				continue
			}
			wg.Go(func() { p.requests(client, server); _ = server.Close() })
			wg.Go(func() { p.answers(client, server); _ = client.Close() })
		}
	})
	t.Cleanup(func() {
		p.resume()
		_ = listener.Close()
		wg.Wait()
	})
	return p
}

func (p *proxy) stall() {
	p.stalls.Add(1)
	<-p.resumed
}

func (p *proxy) requests(client io.Reader, server io.Writer) {
	// Each message has a type and a length, except that the first has no type.
	for head := make([]byte, 4); ; head = make([]byte, 5) {
		if _, err := io.ReadFull(client, head); err != nil {
			return
		}
		length := int64(binary.BigEndian.Uint32(head[len(head)-4:]))
		if head[0] == synchronize || head[0] == query {
			p.trips.Add(1)
		}
		if head[0] != 0 && int32(head[0]) == p.stallAt.Load() {
			_, _ = server.Write(head[:1]) // The next write fails too.
			head = head[1:]
			p.stall()
		}
		if _, err := server.Write(head); err != nil {
			return
		}
		if _, err := io.CopyN(server, client, length-4); err != nil {
			return
		}
	}
}

func (p *proxy) answers(client io.Writer, server io.Reader) {
	buffer := make([]byte, 4096)
	for {
		n, err := server.Read(buffer)
		if err != nil {
			return
		}
		if p.deaf.Load() {
			p.stall()
		}
		if _, err := client.Write(buffer[:n]); err != nil {
			return
		}
	}
}

func (p *proxy) awaitStalls(t *testing.T, n int64) {
	t.Helper()
	until(t, "the proxy stalls", func() bool { return p.stalls.Load() >= n })
}
