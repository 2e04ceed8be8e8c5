//go:build unix

package tests

import (
	"bufio"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"runtime"
	"strings"
	"sync"
	"syscall"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
)

// These scenarios use bare connections, since Go's HTTP client hides some failures by trying again.

func dialHTTP(m *kvMember) (net.Conn, error) {
	return net.Dial("tcp", strings.TrimPrefix(m.http, "http://"))
}

// addOn adds to a key, and returns the status and whether the server asks to close the connection.
func addOn(conn net.Conn) (code int, closing bool, err error) {
	fmt.Fprint(conn, "POST /add/key HTTP/1.1\r\nHost: kvstore\r\nContent-Length: 1\r\n\r\n1") // A failure shows in the read.
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	if err != nil {
		return 0, false, err
	}
	_, err = io.Copy(io.Discard, response.Body)
	return response.StatusCode, response.Close, errors.Join(err, response.Body.Close())
}

// idleConnection sends a request on an old connection when the member already takes no new ones.
func (f *kvFleet) idleConnection() {
	m := f.cluster(1)[0]
	conn, err := dialHTTP(m)
	require.NoError(f, err)
	defer func() { _ = conn.Close() }()
	code, closing, err := addOn(conn)
	require.NoError(f, err)
	require.Equal(f, http.StatusOK, code)
	require.False(f, closing)

	f.signal(syscall.SIGTERM, m)
	f.until("new connections are refused", func() bool {
		other, err := dialHTTP(m)
		if err == nil {
			_ = other.Close()
		}
		return errors.Is(err, syscall.ECONNREFUSED)
	})
	code, closing, err = addOn(conn)
	require.NoError(f, err)
	assert.Equal(f, http.StatusServiceUnavailable, code)
	assert.True(f, closing)
	<-m.exited
	assert.NoError(f, m.err)
}

// newConnections keeps the accept queue of a member filled until its listener is closed.
func (f *kvFleet) newConnections() {
	if runtime.GOOS != "linux" {
		f.Skip("only on Linux can the example empty its accept queue")
	}
	m := f.cluster(1)[0]
	var served, clients sync.WaitGroup
	for range 32 {
		served.Add(1)
		once := sync.OnceFunc(served.Done)
		clients.Go(func() {
			defer once()
			for ; ; once() {
				conn, err := dialHTTP(m)
				if errors.Is(err, syscall.ECONNREFUSED) || !assert.NoError(f, err) {
					return
				}
				code, _, err := addOn(conn)
				_ = conn.Close()
				if !assert.NoError(f, err) || !assert.Contains(f, []int{http.StatusOK, http.StatusServiceUnavailable}, code) {
					return
				}
			}
		})
	}
	defer clients.Wait()
	served.Wait()
	f.terminate(m)
}
