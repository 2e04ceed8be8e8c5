package actorentity_test

import (
	"errors"
	"slices"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/stretchr/testify/require"
	"go.uber.org/goleak"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/actorentity"
	"github.com/relay-overlay/relays/entity/storetest"
	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/relaystest"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// counter adds each number that it gets, and responds with the sum. A string names a script of the test.
type counter struct {
	f   *fleet
	key string
	sum int64
	// unsavable makes Save fail.
	unsavable bool
}

type script func(*counter, actor.Context)

func (a *counter) Receive(c actor.Context) {
	switch m := c.Message().(type) {
	case *actor.Started:
		a.run("started", c)
	case *actor.Stopping:
		a.run("stopping", c)
	case *actor.Stopped:
		a.run("stopped", c)
	case *wrapperspb.StringValue:
		a.run(m.Value, c)
	case *wrapperspb.Int64Value:
		if a.sum += m.Value; c.Sender() != nil {
			c.Respond(wrapperspb.Int64(a.sum))
		}
	}
}

func (a *counter) run(name string, c actor.Context) {
	a.f.note(a.key, name)
	if s := a.f.scripts[name]; s != nil {
		s(a, c)
	}
}

func (a *counter) Save() ([]byte, error) {
	if a.unsavable {
		return nil, errors.New("out of ink")
	}
	return strconv.AppendInt(nil, a.sum, 10), nil
}

func (a *counter) Load(state []byte) (err error) {
	a.sum, err = strconv.ParseInt(string(state), 10, 64)
	return err
}

// fleet is members that host counters in one actor system, in virtual time. Set its scripts before the first starts.
type fleet struct {
	*relaystest.Cluster
	t       *testing.T
	kind    actorentity.Config
	scripts map[string]script
	members []*member

	mu       sync.Mutex
	lives    map[string][]string
	failures []error
}

type member struct {
	*relays.Node
	*actorentity.Kind
	t *testing.T
}

// withFleet also checks that no actor outlasts the nodes.
func withFleet(t *testing.T, test func(*testing.T, *fleet)) {
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		f := &fleet{Cluster: c, t: t, scripts: map[string]script{}, lives: map[string][]string{}}
		f.kind = actorentity.Config{
			Name: "counter", Shards: 16, System: backstage.SilentSystem(),
			New: func(key string) actorentity.Actor { return &counter{f: f, key: key} },
		}
		test(t, f)
		for _, m := range f.members {
			_ = m.Close() // It may have left.
		}
		f.Until("no actor is left", func() bool { return f.processes() == 0 })
	})
}

func withAndWithoutStore(t *testing.T, test func(*testing.T, *fleet)) {
	t.Run("memory", func(t *testing.T) { withFleet(t, test) })
	t.Run("store", func(t *testing.T) {
		withFleet(t, func(t *testing.T, f *fleet) {
			f.kind.Store = storetest.NewMemory()
			test(t, f)
		})
	})
}

// processes counts those in the actor system, but for the two that each system has.
func (f *fleet) processes() int {
	n := 0
	for _, bucket := range f.kind.System.ProcessRegistry.LocalPIDs.LocalPIDs {
		n += bucket.Count()
	}
	return n - 2
}

func (f *fleet) note(key, what string) {
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lives[key] = append(f.lives[key], what)
}

// life returns all that the actors of a key have received, but for numbers.
func (f *fleet) life(key string) string {
	f.mu.Lock()
	defer f.mu.Unlock()
	return strings.Join(f.lives[key], " ")
}

func (f *fleet) hasFailure(text string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.ContainsFunc(f.failures, func(err error) bool { return strings.Contains(err.Error(), text) })
}

// start starts a host that has not joined.
func (f *fleet) start(name string) *member {
	node := f.Start(name, relays.Config{Name: name, OnEvent: func(e relays.Event) {
		if failed, ok := e.(relays.HandlerFailed); ok {
			f.mu.Lock()
			defer f.mu.Unlock()
			f.failures = append(f.failures, failed.Err)
		}
	}})
	kind, err := actorentity.Register(node, f.kind)
	require.NoError(f.t, err)
	f.members = append(f.members, &member{node, kind, f.t})
	return f.members[len(f.members)-1]
}

// join starts a host, and waits until it has shards. Without another member it founds a cluster.
func (f *fleet) join(name string, through ...*member) *member {
	m := f.start(name)
	require.NoError(f.t, m.Join(f.t.Context(), append(through, m)[0].Addr()))
	f.Until(name+" has shards", func() bool { return m.status().Held > 0 })
	return m
}

func (m *member) status() relays.KindStatus { return m.Status().Kinds[0] }

func (m *member) add(key string, n int64) int64 {
	m.t.Helper()
	sum, err := m.Kind.Ask(m.t.Context(), key, wrapperspb.Int64(n))
	require.NoError(m.t, err)
	return sum.(*wrapperspb.Int64Value).Value
}

func (m *member) run(key, script string) (proto.Message, error) {
	return m.Kind.Ask(m.t.Context(), key, wrapperspb.String(script))
}

// do runs a script that does not respond.
func (m *member) do(key, script string) {
	m.t.Helper()
	_, err := m.run(key, script)
	require.ErrorIs(m.t, err, actorentity.ErrNoResponse)
}

func (m *member) entities() *entity.Kind {
	kind, err := entity.Open(m.Node, "counter")
	require.NoError(m.t, err)
	return kind
}
