package pgstore_test

import (
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/internal/testenv/postgres"
)

func TestACrashOfTheDatabase(t *testing.T) {
	t.Parallel()
	// With these settings, a crash would lose the last ten seconds if the store did not insist.
	server := postgres.New(t, "synchronous_commit=off", "wal_writer_delay=10s")
	url := server.Database(t)
	s := open(t, url)
	hold(t, s, 1)
	renew := func() error { return s.Renew(bounded(t), kind, "holder", time.Hour) }

	t.Run("loses nothing, and fails at most one call for each pool", func(t *testing.T) {
		// Blocked writes make the pool open several connections.
		blocker, admin := connect(t, url), connect(t, url)
		run(t, blocker, "BEGIN; SELECT FROM relays_shards FOR UPDATE")
		var writes []<-chan error
		for range 4 {
			writes = append(writes, background(func() error { return put(bounded(t), s, "kept") }))
		}
		awaitBlocked(t, admin, len(writes))
		run(t, blocker, "COMMIT")
		for _, write := range writes {
			require.NoError(t, <-write)
		}

		server.Restart(t)
		if _, err := s.Shards(bounded(t), kind); err != nil {
			t.Log(err)
		}
		require.Equal(t, "kept", get(t, s))
		if err := renew(); err != nil {
			require.NotErrorIs(t, err, entity.ErrLeaseEnded)
			require.NoError(t, renew())
		}
	})

	t.Run("is not taken for the end of a lease", func(t *testing.T) {
		server.Stop(t)
		for range 2 {
			err := renew()
			require.Error(t, err)
			require.NotErrorIs(t, err, entity.ErrLeaseEnded)
			require.Error(t, put(bounded(t), s, "lost"))
		}
		server.Start(t)
		require.NoError(t, renew())
		require.Equal(t, "kept", get(t, s))
	})
}
