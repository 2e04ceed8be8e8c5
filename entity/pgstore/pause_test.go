package pgstore_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/internal/testenv/postgres"
)

// lockingCalls are those that lock what a successor needs. Each can be repeated.
func lockingCalls() map[string]func(context.Context, entity.Store) error {
	return map[string]func(context.Context, entity.Store) error{
		"Write": func(ctx context.Context, s entity.Store) error { return put(ctx, s, "paused") },
		"Renew": func(ctx context.Context, s entity.Store) error { return s.Renew(ctx, kind, "holder", time.Hour) },
		"Claim": func(ctx context.Context, s entity.Store) error {
			_, err := s.Claim(ctx, kind, "holder", []entity.Claim{{Fence: 7, Next: 8}})
			return err
		},
	}
}

// takeOver needs the locks of the holder's lease and of shard 0.
func takeOver(t *testing.T, s entity.Store, fence int64) {
	t.Helper()
	require.NoError(t, s.End(bounded(t), kind, "holder"))
	won, err := s.Claim(bounded(t), kind, "successor", []entity.Claim{{Fence: fence, Next: fence + 1}})
	require.NoError(t, err)
	require.Equal(t, []int{0}, won)
}

func TestAPausedClient(t *testing.T) {
	t.Parallel()
	server := postgres.New(t)

	for name, call := range lockingCalls() {
		for _, message := range []int32{parse, bind, execute, synchronize} {
			t.Run(fmt.Sprintf("holds no lock in %s at message %c", name, message), func(t *testing.T) {
				url := server.Database(t)
				p := newProxy(t, url)
				paused, successor, admin := open(t, p.url), open(t, url), connect(t, url)
				defer p.resume()
				hold(t, paused, 1)
				// The first use of a statement on a connection asks for its types.
				require.NoError(t, call(bounded(t), paused))
				require.NoError(t, put(bounded(t), successor, "before"))
				const versions = "SELECT (SELECT xmax FROM relays_shards) || ' ' || (SELECT xmin FROM relays_leases)"
				before := value[string](t, admin, versions)

				p.trips.Store(0)
				p.stallAt.Store(message)
				result := background(func() error { return call(bounded(t), paused) })
				p.awaitStalls(t, 1)
				want := "before"
				if message == synchronize {
					until(t, "the call has touched its row", func() bool { return value[string](t, admin, versions) != before })
					if name == "Write" {
						want = "paused"
					}
				}
				takeOver(t, successor, 1)
				require.Equal(t, want, get(t, successor))

				p.resume()
				if err := <-result; name == "Renew" && message != synchronize {
					require.ErrorIs(t, err, entity.ErrLeaseEnded)
				} else {
					require.NoError(t, err)
				}
				require.Equal(t, want, get(t, successor))
				require.EqualValues(t, 1, p.trips.Load(), "round trips")
			})
		}
	}

	t.Run("holds no lock while a long list of shards waits to be read", func(t *testing.T) {
		const shards = 1 << 16
		url := server.Database(t)
		p := newProxy(t, url)
		paused, successor := open(t, p.url), open(t, url)
		defer p.resume()
		require.NoError(t, paused.Begin(bounded(t), kind, shards, "holder", time.Hour))
		require.NoError(t, lockingCalls()["Claim"](bounded(t), paused))
		p.deaf.Store(true)
		result := background(func() error {
			_, err := paused.Claim(bounded(t), kind, "holder", claims(shards, entity.Claim{Next: 1}))
			return err
		})
		p.awaitStalls(t, 1)
		takeOver(t, successor, 1)
		p.resume()
		require.NoError(t, <-result)
	})

	t.Run("holds no lock while the server cannot get rid of a state", func(t *testing.T) {
		url := server.Database(t)
		p := newProxy(t, url)
		paused, successor, admin := open(t, p.url), open(t, url), connect(t, url)
		defer p.resume()
		hold(t, successor, 1)
		require.Empty(t, get(t, paused))
		require.NoError(t, put(bounded(t), successor, strings.Repeat("x", 48<<20)))
		p.deaf.Store(true)
		result := background(func() error {
			_, err := paused.Load(bounded(t), kind, []string{"key"})
			return err
		})
		until(t, "the server is blocked", func() bool {
			return value[int](t, admin, "SELECT count(*) FROM pg_stat_activity WHERE wait_event = 'ClientWrite'") > 0
		})
		require.NoError(t, put(bounded(t), successor, "small"))
		takeOver(t, successor, 1)
		p.resume()
		require.NoError(t, <-result)
	})

	t.Run("cannot land a write that it has given up", func(t *testing.T) {
		p := newProxy(t, server.Database(t))
		s := open(t, p.url+"&pool_max_conns=1")
		defer p.resume()
		hold(t, s, 1)
		require.NoError(t, put(bounded(t), s, "before"))
		p.stallAt.Store(execute)
		ctx, cancel := context.WithCancel(bounded(t))
		result := background(func() error { return put(ctx, s, "abandoned") })
		p.awaitStalls(t, 1)
		p.stallAt.Store(0)
		cancel()
		require.ErrorIs(t, <-result, context.Canceled)

		// The stalled connection must not keep the pool's only place for the 15 s that pgx gives it.
		soon, stop := context.WithTimeout(t.Context(), 12*time.Second)
		defer stop()
		won, err := s.Claim(soon, kind, "holder", []entity.Claim{{Fence: 1, Next: 2, Released: true}})
		require.NoError(t, err)
		require.Equal(t, []int{0}, won)
		p.resume()
		admin := connect(t, p.url)
		until(t, "the abandoned call is over", func() bool {
			return value[int](t, admin, "SELECT count(*) FROM pg_stat_activity WHERE query LIKE 'CALL relays_write%'") == 0
		})
		require.Equal(t, "before", get(t, s))
	})
}
