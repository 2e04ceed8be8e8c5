package relaystest_test

import (
	"context"
	"flag"
	"io"
	"net"
	"os"
	"regexp"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/relaystest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const lease = 10 * time.Second

// host is a machine without a node, whose bytes a test reads and writes itself.
type host struct {
	name     string
	listener net.Listener
	cfg      relays.Config
}

func newHost(c *relaystest.Cluster, name string) host {
	return host{name, c.Listen(name), c.Config(name, relays.Config{Insecure: true})}
}

// dial gives up after a minute.
func (h host) dial(t *testing.T, to host) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	return h.cfg.Dial(ctx, to.name+":7946")
}

func connect(t *testing.T, from, to host) (near, far net.Conn) {
	t.Helper()
	near, err := from.dial(t, to)
	require.NoError(t, err)
	far, err = to.listener.Accept()
	require.NoError(t, err)
	return near, far
}

func write(t *testing.T, c net.Conn, text string) {
	t.Helper()
	_, err := io.WriteString(c, text)
	require.NoError(t, err)
}

// read waits up to a minute for n bytes.
func read(c net.Conn, n int) (string, error) {
	if err := c.SetReadDeadline(time.Now().Add(time.Minute)); err != nil {
		return "", err
	}
	b := make([]byte, n)
	n, err := io.ReadFull(c, b)
	return string(b[:n]), err
}

func arrives(t *testing.T, c net.Conn, want string) {
	t.Helper()
	got, err := read(c, len(want))
	require.NoError(t, err)
	require.Equal(t, want, got)
}

func ends(t *testing.T, c net.Conn, want error) {
	t.Helper()
	_, err := read(c, 1)
	require.ErrorIs(t, err, want)
}

func silent(t *testing.T, c net.Conn) {
	t.Helper()
	ends(t, c, os.ErrDeadlineExceeded)
}

// passes returns how long some bytes take.
func passes(t *testing.T, from, to net.Conn) time.Duration {
	t.Helper()
	start := time.Now()
	write(t, from, "ping")
	arrives(t, to, "ping")
	return time.Since(start)
}

func dialHangs(t *testing.T, from, to host) {
	t.Helper()
	_, err := from.dial(t, to)
	require.ErrorIs(t, err, context.DeadlineExceeded)
}

// members returns a settled cluster, in which each member has its machine's name.
func members(t *testing.T, c *relaystest.Cluster, names ...string) (nodes []*relays.Node) {
	t.Helper()
	for _, name := range names {
		nodes = append(nodes, c.Boot(name, func() (*relays.Node, error) {
			n, err := relays.Start(c.Config(name, relays.Config{Name: name}))
			require.NoError(t, err)
			return n, n.Join(t.Context(), relaystest.Seed)
		}))
	}
	c.Settle(nodes...)
	return nodes
}

// asTest gives an example the *testing.T that go test does not. It runs test once, and keeps
// the flags of this run from skipping it or adding to its output.
func asTest(test func(*testing.T)) {
	for name, value := range map[string]string{"test.v": "false", "test.run": "", "test.skip": ""} {
		setting := flag.Lookup(name).Value
		defer func(old string) { _ = setting.Set(old) }(setting.String())
		_ = setting.Set(value) // These values are all valid.
	}
	var once sync.Once
	testing.RunTests(regexp.MatchString, []testing.InternalTest{{Name: "Example", F: func(t *testing.T) { once.Do(func() { test(t) }) }}})
}
