package relays_test

import (
	"context"
	"fmt"
	"net"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"

	"github.com/relay-overlay/relays"
)

// meteredConn adds up both directions, as TCP would carry them: each segment has headers and gets an ack.
type meteredConn struct {
	net.Conn
	bytes *atomic.Int64
}

func (c meteredConn) count(n int, err error) (int, error) {
	const headers = 52
	if n > 0 {
		c.bytes.Add(int64(n + 2*headers))
	}
	return n, err
}

func (c meteredConn) Read(b []byte) (int, error)  { return c.count(c.Conn.Read(b)) }
func (c meteredConn) Write(b []byte) (int, error) { return c.count(c.Conn.Write(b)) }

func TestIdleMembersSendLittle(t *testing.T) {
	const size, window = 16, 5 * time.Minute
	overGRPC(t, func(w *world) {
		var bytes atomic.Int64
		nodes := make([]*node, size)
		for i := range nodes {
			name := fmt.Sprint("m", i)
			nodes[i] = &node{Node: w.machines.Boot(name, func() (*relays.Node, error) {
				cfg := w.machines.Config(name, relays.Config{Name: name, System: w.system})
				dial := cfg.Dial
				cfg.Dial = func(ctx context.Context, address string) (net.Conn, error) {
					conn, err := dial(ctx, address)
					if err != nil {
						return nil, err
					}
					return meteredConn{conn, &bytes}, nil
				}
				return relays.Start(cfg)
			})}
			time.Sleep(time.Second / size) // If the nodes ticked together, their heartbeats would cross.
		}
		w.all(nodes, func(n *node) error { return n.Join(w.ctx, nodes[0].Addr()) })
		w.settle(nodes)
		time.Sleep(90 * time.Second) // The connections that only the joins needed close meanwhile.
		bytes.Store(0)
		time.Sleep(window)
		each := float64(bytes.Load()) / size / window.Seconds()
		w.Logf("%.0f bytes a node and second", each)
		assert.Less(w, each, 165.0)
		w.quiet(nodes...)
	})
}
