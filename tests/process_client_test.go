//go:build unix

package tests

import (
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httptrace"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// memberClient sends HTTP requests to one member, and closes its idle connections only between them.
//
// A Transport puts a connection back in its pool before it hands over a response without a body. If
// IdleConnTimeout or CloseIdleConnections closes it just then, a request that has succeeded returns an error.
type memberClient struct {
	transport http.Transport
	running   sync.RWMutex // Each request holds it for reading.
}

func (c *memberClient) do(request *http.Request) (*http.Response, error) {
	c.running.RLock()
	defer c.running.RUnlock()
	return (&http.Client{Transport: &c.transport}).Do(request)
}

// closeIdle does nothing while a request runs, since one to a frozen member can take long.
func (c *memberClient) closeIdle() {
	if c.running.TryLock() {
		defer c.running.Unlock()
		c.transport.CloseIdleConnections()
	}
}

func TestIdleConnectionIsClosedOnlyAfterItsResponseIsHandedOver(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	var client memberClient
	var conn net.Conn
	var pooled atomic.Bool
	ctx := httptrace.WithClientTrace(t.Context(), &httptrace.ClientTrace{
		GotConn: func(info httptrace.GotConnInfo) { conn = info.Conn },
		PutIdleConn: func(error) {
			client.closeIdle()
			pooled.Store(true)
		},
	})
	// On a busy machine a Transport sometimes discards a connection instead of pooling it.
	for !pooled.Load() {
		request, err := http.NewRequestWithContext(ctx, http.MethodPut, server.URL, nil)
		require.NoError(t, err)
		response, err := client.do(request)
		require.NoError(t, err)
		require.NoError(t, response.Body.Close())
	}
	require.NoError(t, conn.SetDeadline(time.Time{}), "the connection is still open")
	client.closeIdle()
	require.ErrorIs(t, conn.SetDeadline(time.Time{}), net.ErrClosed)
}
