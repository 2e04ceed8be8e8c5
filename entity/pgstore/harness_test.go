package pgstore_test

import (
	"context"
	"testing"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/pgstore"
)

const (
	kind = "account"
	// patience is only used up when a test fails.
	patience = time.Minute
	poll     = 2 * time.Millisecond
)

// bounded returns a context that ends a call which hangs.
func bounded(t testing.TB) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	t.Cleanup(cancel)
	return ctx
}

func open(t testing.TB, url string) *pgstore.Store {
	t.Helper()
	s, err := pgstore.Open(bounded(t), url)
	require.NoError(t, err)
	t.Cleanup(s.Close)
	return s
}

func connect(t testing.TB, url string) *pgx.Conn {
	t.Helper()
	conn, err := pgx.Connect(bounded(t), url)
	require.NoError(t, err)
	t.Cleanup(func() { _ = conn.Close(context.Background()) })
	return conn
}

func run(t testing.TB, conn *pgx.Conn, sql string) {
	t.Helper()
	require.NoError(t, conn.PgConn().Exec(bounded(t), sql).Close())
}

func value[T int | string](t testing.TB, conn *pgx.Conn, sql string) (v T) {
	t.Helper()
	require.NoError(t, conn.QueryRow(bounded(t), sql).Scan(&v))
	return v
}

// until polls in the test's own goroutine, where the condition may fail the test.
func until(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(poll) {
		require.True(t, time.Now().Before(deadline), "waited in vain until %s", what)
	}
}

// awaitBlocked waits until n connections to conn's database wait for a lock.
func awaitBlocked(t testing.TB, conn *pgx.Conn, n int) {
	t.Helper()
	until(t, "calls wait for a lock", func() bool {
		return n == value[int](t, conn, "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'")
	})
}

func claims(shards int, c entity.Claim) []entity.Claim {
	all := make([]entity.Claim, shards)
	for c.Shard = range all {
		all[c.Shard] = c
	}
	return all
}

// hold gives all shards to the lease "holder", under the fence 1.
func hold(t testing.TB, s entity.Store, shards int) {
	t.Helper()
	require.NoError(t, s.Begin(bounded(t), kind, shards, "holder", time.Hour))
	won, err := s.Claim(bounded(t), kind, "holder", claims(shards, entity.Claim{Next: 1}))
	require.NoError(t, err)
	require.Len(t, won, shards)
}

// put writes the key "key" in shard 0, under the fence 1.
func put(ctx context.Context, s entity.Store, state string) error {
	_, err := s.Write(ctx, kind, []entity.Write{{Fence: 1, Key: "key", State: []byte(state)}})
	return err
}

func get(t testing.TB, s entity.Store) string {
	t.Helper()
	states, err := s.Load(bounded(t), kind, []string{"key"})
	require.NoError(t, err)
	return string(states["key"])
}

// background runs f in a goroutine, and returns where its error will be.
func background(f func() error) <-chan error {
	result := make(chan error, 1)
	go func() { result <- f() }()
	return result
}
