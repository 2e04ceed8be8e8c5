package pgstore_test

import (
	"fmt"
	"net/url"
	"os"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/entity/pgstore"
	"github.com/relay-overlay/relays/internal/testenv/postgres"
)

func as(t *testing.T, database, user, password string) string {
	u, err := url.Parse(database)
	require.NoError(t, err)
	u.User = url.UserPassword(user, password)
	return u.String()
}

func refusal(t *testing.T, url string) error {
	t.Helper()
	s, err := pgstore.Open(bounded(t), url)
	require.Error(t, err)
	require.Nil(t, s)
	return err
}

func TestOpen(t *testing.T) {
	t.Parallel()
	server := postgres.New(t)

	for _, isolation := range []string{"read%20committed", "serializable"} {
		t.Run("by many members at once under "+isolation, func(t *testing.T) {
			url := server.Database(t) + "&default_transaction_isolation=" + isolation
			var members []<-chan error
			for i := range 8 {
				members = append(members, background(func() error {
					s, err := pgstore.Open(bounded(t), url)
					if err != nil {
						return err
					}
					defer s.Close()
					return s.Begin(bounded(t), kind, 16, fmt.Sprint(i), time.Hour)
				}))
			}
			for _, member := range members {
				require.NoError(t, <-member)
			}
			require.Equal(t, len(members), value[int](t, connect(t, url), "SELECT count(*) FROM relays_leases"))
		})
	}

	// The lock holds the read between its snapshot and its look at the table, which is where another member's commit can fall.
	t.Run("finds a format that is committed after its snapshot", func(t *testing.T) {
		url := server.Database(t)
		open(t, url)
		admin, creator := connect(t, url), connect(t, url)
		run(t, creator, "DELETE FROM relays_format")
		run(t, creator, "BEGIN; LOCK relays_format; INSERT INTO relays_format VALUES (1)")
		opened := background(func() error {
			s, err := pgstore.Open(bounded(t), url+"&default_transaction_isolation=serializable")
			if err == nil {
				s.Close()
			}
			return err
		})
		awaitBlocked(t, admin, 1)
		run(t, creator, "COMMIT")
		require.NoError(t, <-opened)
	})

	t.Run("creates only its own names, in the search path", func(t *testing.T) {
		url := server.Database(t)
		admin := connect(t, url)
		run(t, admin, "CREATE SCHEMA one; CREATE SCHEMA two")
		one, two := open(t, url+"&search_path=one"), open(t, url+"&search_path=two")
		hold(t, one, 1)
		hold(t, two, 2)
		require.NoError(t, put(bounded(t), one, "state"))
		require.Empty(t, get(t, two))
		require.Zero(t, value[int](t, admin, `
			SELECT count(*) FROM (SELECT relname, relnamespace FROM pg_class UNION SELECT proname, pronamespace FROM pg_proc) AS o (name, space)
			WHERE space = 'public'::regnamespace OR space = 'one'::regnamespace AND NOT starts_with(name, 'relays_')`))
	})

	t.Run("needs no right to create once the tables exist", func(t *testing.T) {
		url := server.Database(t)
		admin := connect(t, url)
		run(t, admin, "CREATE ROLE member LOGIN PASSWORD 'word'; REVOKE CREATE ON SCHEMA public FROM PUBLIC")
		require.ErrorContains(t, refusal(t, as(t, url, "member", "word")), "create the tables: ERROR: permission denied")
		open(t, url)
		run(t, admin, "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO member")
		s := open(t, as(t, url, "member", "word"))
		hold(t, s, 1)
		require.NoError(t, s.Renew(bounded(t), kind, "holder", time.Hour))
		require.NoError(t, put(bounded(t), s, "state"))
		require.Equal(t, "state", get(t, s))
		takeOver(t, s, 1)
	})

	t.Run("refuses a later format", func(t *testing.T) {
		url := server.Database(t)
		open(t, url)
		run(t, connect(t, url), "UPDATE relays_format SET version = 2")
		require.ErrorContains(t, refusal(t, url), "the tables have format 2, but this release of Relays knows only format 1")
	})

	t.Run("refuses a server that takes no writes", func(t *testing.T) {
		require.ErrorContains(t, refusal(t, server.URL()+"&default_transaction_read_only=on"), "read only")
	})

	t.Run("refuses a nil pool", func(t *testing.T) {
		_, err := pgstore.New(t.Context(), nil)
		require.ErrorContains(t, err, "nil")
	})

	t.Run("keeps the password out of errors", func(t *testing.T) {
		u, err := url.Parse(server.URL())
		require.NoError(t, err)
		for _, url := range []string{
			as(t, server.URL(), "postgres", "hunter2"),
			as(t, server.URL(), "postgres", "hunter2") + "&pool_max_conns=many",
			"postgres://postgres:hunter2%zz@" + u.Host,
			"postgres://postgres:a@hunter2@" + u.Host,
			"postgres://" + u.Host + "/hunter2@" + u.Host,
			"host=127.0.0.1 port=" + u.Port() + " password = 'a hunter2",
		} {
			require.NotContains(t, fmt.Sprintf("%+v", refusal(t, url)), "hunter2")
		}
	})

	t.Run("reads the sample of format 1", func(t *testing.T) {
		url := server.Database(t)
		sample, err := os.ReadFile("testdata/format1.sql")
		require.NoError(t, err)
		run(t, connect(t, url), string(sample))
		s := open(t, url)

		err = s.Begin(bounded(t), kind, 8, "other", time.Hour)
		require.ErrorIs(t, err, entity.ErrMismatch)
		require.ErrorContains(t, err, `"account" has 4 shards in the store, not 8`)
		rows, err := s.Shards(bounded(t), kind)
		require.NoError(t, err)
		require.ElementsMatch(t, []entity.Row{
			{Shard: 0, Fence: 1, Lease: "holder"},
			{Shard: 1, Fence: 1 << 62, Lease: "expired", Ended: true},
			{Shard: 2, Fence: 3, Lease: "ended", Ended: true},
		}, rows)
		states, err := s.Load(bounded(t), kind, []string{"key", "", "\x00\xff", "absent"})
		require.NoError(t, err)
		require.Equal(t, map[string][]byte{"key": []byte(`{"Balance":7}`), "": {0, 0xff}, "\x00\xff": {}}, states)
		states, err = s.Load(bounded(t), "größe", []string{"key"})
		require.NoError(t, err)
		require.Equal(t, map[string][]byte{"key": []byte("other")}, states)
		rows, err = s.Shards(bounded(t), "größe")
		require.NoError(t, err)
		require.Equal(t, []entity.Row{{Fence: 5, Lease: "holder", Ended: true}}, rows)

		require.NoError(t, s.Renew(bounded(t), kind, "holder", time.Hour))
		require.ErrorIs(t, s.Renew(bounded(t), kind, "expired", time.Hour), entity.ErrLeaseEnded)
		require.NoError(t, put(bounded(t), s, "changed"))
		require.Equal(t, "changed", get(t, s))
		require.NoError(t, s.Begin(bounded(t), kind, 4, "successor", time.Hour))
		takeOver(t, s, 1)
	})
}

func TestCalls(t *testing.T) {
	server := postgres.New(t)

	t.Run("remove the leases that have run out", func(t *testing.T) {
		url := server.Database(t)
		s, admin := open(t, url), connect(t, url)
		for _, lease := range []string{"a", "b"} {
			require.NoError(t, s.Begin(bounded(t), kind, 1, lease, time.Hour))
		}
		run(t, admin, "UPDATE relays_leases SET expires = now()")
		require.NoError(t, s.Begin(bounded(t), kind, 1, "c", time.Hour))
		require.Equal(t, "c", value[string](t, admin, "SELECT string_agg(lease, ' ') FROM relays_leases"))
	})

	t.Run("refuse two fences for one shard", func(t *testing.T) {
		s := open(t, server.Database(t))
		hold(t, s, 1)
		_, err := s.Write(bounded(t), kind, []entity.Write{{Fence: 1, Key: "a"}, {Fence: 2, Key: "key", State: []byte("x")}})
		require.ErrorContains(t, err, "the fences 1 and 2")
		require.Empty(t, get(t, s))
	})

	t.Run("make the example work", func(t *testing.T) {
		url := server.Database(t)
		t.Setenv("DATABASE_URL", url)
		Example()
		Example()
		states, err := open(t, url).Load(bounded(t), "counter", []string{"/home"})
		require.NoError(t, err)
		require.Equal(t, "2", string(states["/home"]))
	})
}
