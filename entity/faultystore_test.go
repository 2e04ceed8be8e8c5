package entity_test

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/storetest"
)

var errDown = errors.New("the database is down")

// fault stands between a member and a method of the store, which it may call.
type fault func(ctx context.Context, method string, call func() error) error

func down(context.Context, string, func() error) error { return errDown }

func panicking(context.Context, string, func() error) error { panic(errDown) }

func hanging(ctx context.Context, _ string, _ func() error) error {
	<-ctx.Done()
	return errDown
}

func failingAfterwards(_ context.Context, _ string, call func() error) error {
	return errors.Join(call(), errDown)
}

func slow(ctx context.Context, _ string, call func() error) error {
	select {
	case <-time.After(time.Second):
	case <-ctx.Done():
	}
	return call()
}

// only spares all methods but one.
func only(name string, f fault) fault {
	return func(ctx context.Context, method string, call func() error) error {
		if method != name {
			return call()
		}
		return f(ctx, method, call)
	}
}

// faultyStore is one member's way to the store.
type faultyStore struct {
	inner entity.Store
	fault atomic.Pointer[fault]
	// loads and writes have the number of keys in each call.
	loads, writes record[int]
}

func (s *faultyStore) set(f fault) { s.fault.Store(&f) }
func (s *faultyStore) mend()       { s.fault.Store(nil) }

func (s *faultyStore) do(ctx context.Context, method string, call func() error) error {
	if f := s.fault.Load(); f != nil {
		return (*f)(ctx, method, call)
	}
	return call()
}

func (s *faultyStore) Begin(ctx context.Context, kind string, shards int, lease string, ttl time.Duration) error {
	return s.do(ctx, "Begin", func() error { return s.inner.Begin(ctx, kind, shards, lease, ttl) })
}

func (s *faultyStore) Renew(ctx context.Context, kind, lease string, ttl time.Duration) error {
	return s.do(ctx, "Renew", func() error { return s.inner.Renew(ctx, kind, lease, ttl) })
}

func (s *faultyStore) End(ctx context.Context, kind, lease string) error {
	return s.do(ctx, "End", func() error { return s.inner.End(ctx, kind, lease) })
}

func (s *faultyStore) Shards(ctx context.Context, kind string) (rows []entity.Row, err error) {
	err = s.do(ctx, "Shards", func() (err error) {
		rows, err = s.inner.Shards(ctx, kind)
		return err
	})
	return rows, err
}

func (s *faultyStore) Claim(ctx context.Context, kind, lease string, claims []entity.Claim) (won []int, err error) {
	err = s.do(ctx, "Claim", func() (err error) {
		won, err = s.inner.Claim(ctx, kind, lease, claims)
		return err
	})
	return won, err
}

func (s *faultyStore) Load(ctx context.Context, kind string, keys []string) (states map[string][]byte, err error) {
	s.loads.add(len(keys))
	err = s.do(ctx, "Load", func() (err error) {
		states, err = s.inner.Load(ctx, kind, keys)
		return err
	})
	return states, err
}

func (s *faultyStore) Write(ctx context.Context, kind string, writes []entity.Write) (fenced []int, err error) {
	s.writes.add(len(writes))
	err = s.do(ctx, "Write", func() (err error) {
		fenced, err = s.inner.Write(context.WithoutCancel(ctx), kind, writes) // A write that is under way outlives its caller.
		return err
	})
	return fenced, err
}

// storeFleet is a fleet whose members each have their own way to one store.
type storeFleet struct {
	*fleet[int]
	store entity.Store
	ways  map[string]*faultyStore
}

func withStore(t *testing.T, kind entity.Config[int], test func(*testing.T, *storeFleet)) {
	t.Helper()
	t.Parallel()
	withFleet(t, kind, func(t *testing.T, inner *fleet[int]) {
		f := &storeFleet{inner, storetest.NewMemory(), map[string]*faultyStore{}}
		f.adapt = func(m *member, kind *entity.Config[int]) { kind.Store = f.way(m.name) }
		test(t, f)
	})
}

func (f *storeFleet) way(name string) *faultyStore {
	if f.ways[name] == nil {
		f.ways[name] = &faultyStore{inner: f.store}
	}
	return f.ways[name]
}

// stored returns a key's state in the store, or "".
func (f *storeFleet) stored(key string) string {
	f.t.Helper()
	states, err := f.store.Load(f.t.Context(), f.kind.Name, []string{key})
	require.NoError(f.t, err)
	return string(states[key])
}

// awaitService waits until a key can be read, and returns its sum.
func (f *storeFleet) awaitService(m *member, key string) int {
	f.t.Helper()
	f.Until("the key is served", func() bool {
		_, err := m.kind.Ask(f.t.Context(), key, adding(0))
		return err == nil
	})
	return m.add(f.t, key, 0)
}
