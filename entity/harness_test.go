package entity_test

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/relaystest"
)

// count adds the number in the body, and replies with the sum.
func count(_ context.Context, e *entity.Entity[int], m relays.Message) error {
	n, _ := strconv.Atoi(string(m.Body))
	e.State += n
	if err := m.Reply(relays.Message{Body: []byte(strconv.Itoa(e.State))}); err != relays.ErrNoCaller { //nolint:errorlint // it is never wrapped
		return err
	}
	return nil
}

func adding(n int) relays.Message { return relays.Message{Action: "add", Body: []byte(strconv.Itoa(n))} }

// fleet is members that host one kind, in virtual time.
type fleet[T any] struct {
	*relaystest.Cluster
	t    *testing.T
	kind entity.Config[T]
	node relays.Config

	mu     sync.Mutex
	events []relays.Event
}

type member struct {
	*relays.Node
	name string
	kind *entity.Kind
}

func withFleet[T any](t *testing.T, kind entity.Config[T], test func(*testing.T, *fleet[T])) {
	t.Helper()
	relaystest.Run(t, func(t *testing.T, c *relaystest.Cluster) { test(t, &fleet[T]{Cluster: c, t: t, kind: kind}) })
}

// start starts a host that has not joined.
func (f *fleet[T]) start(name string) *member {
	f.t.Helper()
	cfg := f.node
	cfg.Name, cfg.OnEvent = name, func(e relays.Event) {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.events = append(f.events, e)
	}
	m := &member{Node: f.Start(name, cfg), name: name}
	var err error
	m.kind, err = entity.Register(m.Node, f.kind)
	require.NoError(f.t, err)
	return m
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
	errs := make(chan error)
	for _, m := range members {
		go func() { errs <- m.Leave(f.t.Context()) }()
	}
	for range members {
		require.NoError(f.t, <-errs)
	}
}

func eventsOf[E relays.Event, T any](f *fleet[T]) (found []E) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for _, e := range f.events {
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
