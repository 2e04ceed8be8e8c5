package entity_test

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/testenv"
	"github.com/relay-overlay/relays/relaystest"
)

// lease is the default one.
const lease = 10 * time.Second

func TestMain(m *testing.M) {
	testenv.CollectLess()
	m.Run()
}

// count adds the number in the body, and replies with the sum.
func count(_ context.Context, e *entity.Entity[int], m relays.Message) error {
	n, _ := strconv.Atoi(string(m.Body))
	e.State += n
	return m.Reply(relays.Message{Body: []byte(strconv.Itoa(e.State))})
}

func adding(n int) relays.Message {
	return relays.Message{Action: "add", Body: []byte(strconv.Itoa(n))}
}

// fleet is members that host one kind, in virtual time.
type fleet[T any] struct {
	*relaystest.Cluster
	t    *testing.T
	kind entity.Config[T]
	node relays.Config
	// system is shared by the members, since making one costs more than the rest of a node.
	system *actor.ActorSystem
	// adapt, if set, changes the kind for one member.
	adapt func(*member, *entity.Config[T])

	events record[relays.Event]
}

type member struct {
	*relays.Node
	name string
	kind *entity.Kind
}

func withFleet[T any](t *testing.T, kind entity.Config[T], test func(*testing.T, *fleet[T])) {
	t.Helper()
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) {
		system := backstage.SilentSystem()
		t.Cleanup(system.Shutdown)
		test(t, &fleet[T]{Cluster: c, t: t, kind: kind, system: system})
	})
}

// counters has few shards, since each one costs time.
func counters(shards int) entity.Config[int] {
	return entity.Config[int]{Name: "counter", Handler: count, Shards: shards}
}

func withoutStore[T any](t *testing.T, kind entity.Config[T], test func(*testing.T, *fleet[T])) {
	t.Helper()
	t.Parallel()
	withFleet(t, kind, test)
}

func withAndWithoutStore[T any](t *testing.T, kind entity.Config[T], test func(*testing.T, *fleet[T])) {
	t.Helper()
	t.Parallel()
	t.Run("in memory", func(t *testing.T) { withFleet(t, kind, test) })
	t.Run("with a store", func(t *testing.T) {
		kind.Store = storetest.NewMemory()
		withFleet(t, kind, test)
	})
}

// guest starts a node that has not joined, and that calls the kind without hosting it.
func (f *fleet[T]) guest(name string) *member {
	f.t.Helper()
	cfg := f.node
	cfg.Name, cfg.System, cfg.OnEvent = name, f.system, f.events.add
	m := &member{Node: f.Start(name, cfg), name: name}
	var err error
	m.kind, err = entity.Open(m.Node, f.kind.Name)
	require.NoError(f.t, err)
	return m
}

// start starts a host that has not joined.
func (f *fleet[T]) start(name string) *member {
	f.t.Helper()
	m, kind := f.guest(name), f.kind
	if f.adapt != nil {
		f.adapt(m, &kind)
	}
	_, err := entity.Register(m.Node, kind)
	require.NoError(f.t, err)
	return m
}

func (f *fleet[T]) join(m, through *member) *member {
	f.t.Helper()
	require.NoError(f.t, m.Join(f.t.Context(), through.Addr()))
	return m
}

// hosts founds a balanced cluster of a0, a1 and so on.
func (f *fleet[T]) hosts(n int) []*member {
	f.t.Helper()
	members := f.grow(nil, "a", n)
	f.balance(members)
	return members
}

// grow adds hosts to some members, or founds a cluster.
func (f *fleet[T]) grow(members []*member, prefix string, n int) []*member {
	f.t.Helper()
	for i := range n {
		m := f.start(fmt.Sprint(prefix, i))
		members = append(members, m)
		require.NoError(f.t, m.Join(f.t.Context(), members[0].Addr()))
	}
	return members
}

// balance waits until the members hold all shards evenly, and all know that.
func (f *fleet[T]) balance(members []*member) {
	f.t.Helper()
	f.Until("the shards are balanced", func() bool {
		return !slices.ContainsFunc(members, func(m *member) bool {
			s, hosts := m.Status().Kinds[0], m.kind.Hosts()
			even := func(n int) bool { return n >= s.Shards/len(members) && n <= (s.Shards+len(members)-1)/len(members) }
			known := 0
			for _, h := range hosts {
				if even(h.Shards) {
					known += h.Shards
				}
			}
			return len(hosts) != len(members) || known != s.Shards || !even(s.Held) || s.Giving+s.Taking+s.Unmerged > 0
		})
	})
}

func (f *fleet[T]) leave(members ...*member) {
	f.t.Helper()
	errs := make(chan error, len(members))
	for _, m := range members {
		go func() { errs <- m.Leave(within(f.t, 20*lease)) }()
	}
	for range members {
		require.NoError(f.t, <-errs)
	}
}

// blocker begins a member's departure, and returns what keeps it after a while.
func (f *fleet[T]) blocker(m *member) string {
	f.t.Helper()
	var stuck *relays.LeaveError
	require.ErrorAs(f.t, m.Leave(within(f.t, lease/2)), &stuck)
	return stuck.WaitsFor
}

// eventsOf returns the events of all members so far.
func eventsOf[E relays.Event, T any](f *fleet[T]) (found []E) {
	synctest.Wait()
	for _, e := range f.events.all() {
		if e, ok := e.(E); ok {
			found = append(found, e)
		}
	}
	return found
}

func (m *member) add(t *testing.T, key string, n int) int {
	t.Helper()
	reply, err := m.kind.Ask(t.Context(), key, adding(n))
	require.NoError(t, err)
	sum, err := strconv.Atoi(string(reply.Body))
	require.NoError(t, err)
	return sum
}

// fail returns the error of a call that adds n.
func (m *member) fail(t *testing.T, key string, n int) error {
	t.Helper()
	_, err := m.kind.Ask(t.Context(), key, adding(n))
	require.Error(t, err)
	return err
}

// fill adds n to each of some keys.
func (m *member) fill(t *testing.T, keys []string, n int) {
	t.Helper()
	for _, key := range keys {
		m.add(t, key, n)
	}
}

// expect checks that some keys all have one sum.
func (m *member) expect(t *testing.T, keys []string, sum int) {
	t.Helper()
	for _, key := range keys {
		require.Equal(t, sum, m.add(t, key, 0), "the sum of %s", key)
	}
}

func (m *member) status() relays.KindStatus { return m.Status().Kinds[0] }

// own returns some keys that the member holds.
func (m *member) own(t *testing.T, n int) (keys []string) {
	t.Helper()
	for i := 0; len(keys) < n; i++ {
		require.Less(t, i, 1000*n, "%s holds nothing", m.name)
		if holder, _ := m.kind.Holder(key(i)); holder.ID == m.ID() {
			keys = append(keys, key(i))
		}
	}
	return keys
}

func key(i int) string { return "k" + strconv.Itoa(i) }

func keys(n int) (all []string) {
	for i := range n {
		all = append(all, key(i))
	}
	return all
}

func within(t *testing.T, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

// record is a list that hooks and handlers can add to.
type record[E any] struct {
	mu    sync.Mutex
	items []E
}

func (r *record[E]) add(item E) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.items = append(r.items, item)
}

func (r *record[E]) all() []E {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.items)
}

// gate holds up the calls with the action "block" until it is closed.
type gate chan struct{}

func (g gate) count(ctx context.Context, e *entity.Entity[int], m relays.Message) error {
	if m.Action == "block" {
		select {
		case <-g:
		case <-ctx.Done():
		}
	}
	return count(ctx, e, m)
}

func blocking(n int) relays.Message { return relays.Message{Action: "block", Body: adding(n).Body} }

// repeat calls work again and again, in some goroutines, until the function that it returns is called.
func repeat(t *testing.T, workers int, work func(worker int)) (stop func()) {
	var (
		stopped atomic.Bool
		all     sync.WaitGroup
	)
	for i := range workers {
		all.Go(func() {
			for !stopped.Load() && !t.Failed() {
				work(i)
				time.Sleep(2 * time.Millisecond)
			}
		})
	}
	stop = func() {
		stopped.Store(true)
		all.Wait()
	}
	t.Cleanup(stop)
	return stop
}
