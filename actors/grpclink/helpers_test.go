package grpclink

import (
	"context"
	"crypto/tls"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = time.Minute

// endpoint is a node on a link, whose home admits all.
type endpoint struct {
	process.Base
	t    *testing.T
	link *Link
	node *actors.Node
	got  chan string // the actions of its messages
	lost chan Peer
}

func (e *endpoint) Message(_ process.Context, m process.Message) {
	if m.Action != process.Link {
		e.got <- m.Action
	}
}

func newEndpoint(t *testing.T, cfg *tls.Config) *endpoint {
	link, err := New(Config{Listen: "127.0.0.1:0", TLS: cfg, Insecure: cfg == nil, Lease: 10 * patience})
	require.NoError(t, err)
	e := &endpoint{t: t, link: link, got: make(chan string, 100), lost: make(chan Peer, 100)}
	runtime := actors.New(actors.Config{Remote: link, Timeout: time.Hour})
	var spawned sync.WaitGroup
	spawned.Add(1)
	defer spawned.Done()
	rid := link.Begin(Host{
		Runtime: runtime,
		Lost:    func(p Peer) { e.lost <- p },
		Admit: func(from Peer, _ []byte) (p relaylayer.Param, err error) {
			spawned.Wait()
			e.node.WithLayer(func(l *relaylayer.Layer) { p, err = l.Admit(l.Home(), from.RID) })
			return p, err
		},
	})
	e.node, err = runtime.Spawn(actors.NodeConfig{RID: rid, Protocol: e})
	require.NoError(t, err)
	t.Cleanup(func() {
		link.Close()
		runtime.Close()
	})
	return e
}

// connect returns e's key to the home of to, and a check that the way there works.
func (e *endpoint) connect(to *endpoint) (relaylayer.Param, func()) {
	param, err := e.link.Request(e.t.Context(), to.link.Addr(), 0, nil)
	require.NoError(e.t, err)
	var ref process.Ref
	e.node.WithLayer(func(l *relaylayer.Layer) { ref, err = l.Adopt(param, process.Link, nil) })
	require.NoError(e.t, err)
	works := func() {
		e.t.Helper()
		require.NoError(e.t, e.node.Do(func(ctx process.Context) { err = ctx.Send(ref, process.Message{Action: "genuine"}) }))
		require.NoError(e.t, err)
		require.Equal(e.t, "genuine", receive(e.t, to.got))
	}
	works()
	return param, works
}

func receive[T any](t *testing.T, c <-chan T) (x T) {
	t.Helper()
	select {
	case x = <-c:
	case <-time.After(patience):
		t.Fatal("nothing was received")
	}
	return x
}

// scripted is a peer whose frames the test writes.
func scripted(t *testing.T, cfg *tls.Config) *incarnation {
	link, err := New(Config{TLS: cfg, Insecure: cfg == nil})
	require.NoError(t, err)
	t.Cleanup(link.Close)
	return newIncarnation(link, Host{})
}

func dialled(t *testing.T, in *incarnation) *call {
	ctx, cancel := context.WithTimeout(in.ctx, patience)
	c := &call{stream: newStream(ctx)}
	t.Cleanup(func() {
		c.hangUp()
		cancel()
	})
	return c
}

// carrying returns a stream of in to the endpoint, after the handshake.
func carrying(t *testing.T, in *incarnation, to *endpoint) (*call, error) {
	c := dialled(t, in)
	if err := in.dial(c, to.link.Addr(), patience); err != nil {
		return nil, err
	}
	_, _, err := c.open(in.session(c.rid), frame.Carry, nil)
	return c, err
}

// end reads until the other side ends the stream, and returns its reason.
func (c *call) end() error {
	for {
		if _, err := c.read(); err != nil {
			return err
		}
	}
}

func data(number uint64, messages ...relaylayer.Envelope) []byte {
	var e frame.Encoder
	for i := range messages {
		e.Message(&messages[i], nil)
	}
	return frame.Header{Type: frame.TypeData, Number: number}.Encode(e.Take())
}
