package pgstore_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgxpool"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/pgstore"
	"github.com/relay-overlay/relays/internal/testenv/postgres"
)

// These tests hold a call at its worst moment with a transaction of their own, which the races
// of the conformance test hit only by luck.
func TestLocks(t *testing.T) {
	t.Parallel()
	server := postgres.New(t, "default_transaction_isolation=repeatable read")

	t.Run("a claim waits for a write that has passed the fence", func(t *testing.T) {
		url := server.Database(t)
		s, blocker, admin := open(t, url), connect(t, url), connect(t, url)
		hold(t, s, 1)
		require.NoError(t, put(bounded(t), s, "old"))
		run(t, blocker, "BEGIN; SELECT FROM relays_entities FOR UPDATE")
		write := background(func() error { return put(bounded(t), s, "new") })
		awaitBlocked(t, admin, 1)
		claim := background(func() error {
			_, err := s.Claim(bounded(t), kind, "successor", []entity.Claim{{Fence: 1, Next: 2, Released: true}})
			return err
		})
		awaitBlocked(t, admin, 2)
		run(t, blocker, "COMMIT")
		require.NoError(t, <-claim)
		require.Equal(t, "new", get(t, s))
		require.NoError(t, <-write)
	})

	t.Run("a write that waits for a claim is fenced", func(t *testing.T) {
		url := server.Database(t)
		s, blocker, admin := open(t, url), connect(t, url), connect(t, url)
		hold(t, s, 1)
		run(t, blocker, "BEGIN; UPDATE relays_shards SET fence = 2")
		write := background(func() error { return put(bounded(t), s, "late") })
		awaitBlocked(t, admin, 1)
		run(t, blocker, "COMMIT")
		require.NoError(t, <-write)
		require.Empty(t, get(t, s))
	})

	t.Run("nobody relies on the end of a lease whose renewal is about to commit", func(t *testing.T) {
		url := server.Database(t)
		s, blocker, admin := open(t, url), connect(t, url), connect(t, url)
		hold(t, s, 1)
		run(t, admin, "UPDATE relays_leases SET expires = now() - interval '1 s'")
		run(t, blocker, "BEGIN; UPDATE relays_leases SET expires = now() + interval '1 h'")
		var won []int
		var rows []entity.Row
		claim := background(func() (err error) {
			won, err = s.Claim(bounded(t), kind, "successor", []entity.Claim{{Fence: 1, Next: 2}})
			return err
		})
		list := background(func() (err error) {
			rows, err = s.Shards(bounded(t), kind)
			return err
		})
		awaitBlocked(t, admin, 2)
		run(t, blocker, "COMMIT")
		require.NoError(t, <-claim)
		require.NoError(t, <-list)
		require.Empty(t, won)
		require.Equal(t, []entity.Row{{Fence: 1, Lease: "holder"}}, rows)
	})

	t.Run("renewals pass the writes that fill the caller's pool", func(t *testing.T) {
		url := server.Database(t)
		pool, err := pgxpool.New(t.Context(), url+"&pool_max_conns=2")
		require.NoError(t, err)
		t.Cleanup(pool.Close)
		s, err := pgstore.New(bounded(t), pool)
		require.NoError(t, err)
		t.Cleanup(s.Close)
		blocker, admin := connect(t, url), connect(t, url)
		hold(t, s, 1)
		run(t, blocker, "BEGIN; SELECT FROM relays_shards FOR UPDATE")
		write := func() error { return put(bounded(t), s, "state") }
		first, second := background(write), background(write)
		awaitBlocked(t, admin, 2)
		require.NoError(t, s.Renew(bounded(t), kind, "holder", time.Hour))
		run(t, blocker, "COMMIT")
		require.NoError(t, <-first)
		require.NoError(t, <-second)

		s.Close()
		require.Error(t, s.Renew(bounded(t), kind, "holder", time.Hour))
		var isolation string
		require.NoError(t, pool.QueryRow(bounded(t), "SHOW transaction_isolation").Scan(&isolation))
		require.Equal(t, "repeatable read", isolation, "the caller's pool is open and unchanged")
	})

	t.Run("a call reads only its own rows, whatever the statistics say", func(t *testing.T) {
		const shards = 4096
		url := server.Database(t)
		admin := connect(t, url)
		// A connection reports what it has read when it ends.
		readBy := func(f func(entity.Store)) int {
			s := open(t, url)
			f(s)
			s.Close()
			until(t, "the store's connections have ended", func() bool {
				return value[int](t, admin, "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()") == 1
			})
			return value[int](t, admin, "SELECT sum(seq_tup_read + idx_tup_fetch)::int FROM pg_stat_user_tables")
		}
		before := readBy(func(s entity.Store) {
			hold(t, s, shards)
			writes := make([]entity.Write, shards)
			for i := range writes {
				writes[i] = entity.Write{Shard: i, Fence: 1, Key: fmt.Sprint(i)}
			}
			_, err := s.Write(bounded(t), kind, writes)
			require.NoError(t, err)
		})
		after := readBy(func(s entity.Store) {
			_, err := s.Write(bounded(t), kind, []entity.Write{{Shard: 1, Fence: 1, Key: "1"}, {Shard: 2, Fence: 1, Key: "2", Delete: true}})
			require.NoError(t, err)
			_, err = s.Load(bounded(t), kind, []string{"1", "2", "3"})
			require.NoError(t, err)
			takeOver(t, s, 1)
		})
		require.Greater(t, after, before)
		require.Less(t, after-before, 50)
	})
}
