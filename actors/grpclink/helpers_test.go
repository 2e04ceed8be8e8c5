package grpclink

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const patience = time.Minute

// member is a node on a link, whose home admits all.
type member struct {
	process.Base
	t        *testing.T
	link     *Link
	node     *actors.Node
	identity session.Identity
	got      chan string // the actions of its messages
	lost     chan Peer
}

func (e *member) Message(_ process.Context, m process.Message) {
	if m.Action != process.Link {
		e.got <- m.Action
	}
}

func newMember(t *testing.T, cfg *tls.Config) *member {
	link, err := New(Config{Listen: "127.0.0.1:0", TLS: cfg, Insecure: cfg == nil, Lease: 10 * patience})
	require.NoError(t, err)
	e := &member{t: t, link: link, identity: session.NewIdentity(), got: make(chan string, 100), lost: make(chan Peer, 100)}
	runtime := actors.New(actors.Config{Remote: link, Timeout: time.Hour})
	var spawned sync.WaitGroup
	spawned.Add(1)
	defer spawned.Done()
	rid := link.begin(Host{
		Runtime: runtime,
		Lost:    func(p Peer) { e.lost <- p },
		Admit: func(from Peer, _ []byte) (p relaylayer.Param, err error) {
			spawned.Wait()
			e.node.WithLayer(func(l *relaylayer.Layer) { p, err = l.Admit(l.Home(), from.RID) })
			return p, err
		},
	}, e.identity)
	e.node, err = runtime.Spawn(actors.NodeConfig{RID: rid, Protocol: e})
	require.NoError(t, err)
	t.Cleanup(func() {
		link.Close()
		runtime.Close()
	})
	return e
}

// connect returns e's key to the home of to, and a check that the way there works.
func (e *member) connect(to *member) (relaylayer.Param, func()) {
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

// script is a stream whose frames the test writes.
type script struct {
	t   *testing.T
	rpc grpc.ClientStream
}

// dialled returns a stream to the member, before the handshake, and its TLS binding.
func dialled(t *testing.T, cfg *tls.Config, to *member) (script, []byte) {
	link, err := New(Config{TLS: cfg, Insecure: cfg == nil})
	require.NoError(t, err)
	t.Cleanup(link.Close)
	client, err := link.newClient(to.link.Addr(), dialTCP)
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(func() {
		cancel()
		_ = client.Close()
	})
	rpc, err := openRPC(ctx, client)
	require.NoError(t, err)
	security, err := link.security(rpc.Context(), false)
	require.NoError(t, err)
	return script{t, rpc}, security.Binding
}

// carry opens the first stream of a session.
var carry = frame.Open{Generation: 1}

// open is the dialer's handshake, as docs/wire.md has it. It returns the member's refusal, if any.
func (s script) open(identity session.Identity, binding []byte, open frame.Open) error {
	mine := frame.Hello{MinVersion: frame.MinVersion, MaxVersion: frame.MaxVersion, Key: identity.PublicKey()}.Encode()
	s.write(mine)
	theirs, err := s.read()
	require.NoError(s.t, err)
	_, err = s.read() // This is the member's proof.
	require.NoError(s.t, err)
	first, second := sha256.Sum256(mine), sha256.Sum256(theirs)
	s.write(frame.EncodeProof(identity.Sign(slices.Concat([]byte("relays proof\x00"), first[:], second[:], binding))))
	s.write(open.Encode())
	_, err = s.read()
	return err
}

// carrying returns a stream of a new peer to the member, after the handshake.
func carrying(t *testing.T, cfg *tls.Config, to *member) script {
	s, binding := dialled(t, cfg, to)
	require.NoError(t, s.open(session.NewIdentity(), binding, carry))
	return s
}

// write has no error, since only the next read tells why a stream has ended.
func (s script) write(b []byte) { _ = s.rpc.SendMsg(wrapperspb.Bytes(b)) }

func (s script) read() ([]byte, error) {
	var m wrapperspb.BytesValue
	err := s.rpc.RecvMsg(&m)
	return m.GetValue(), err
}

// end reads until the other side ends the stream, and returns its reason.
func (s script) end() error {
	for {
		if _, err := s.read(); err != nil {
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
