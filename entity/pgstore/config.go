package pgstore

import (
	"errors"
	"strings"

	"github.com/jackc/pgx/v5/pgconn"
	"github.com/jackc/pgx/v5/pgconn/ctxwatch"
	"github.com/jackc/pgx/v5/pgxpool"
)

// leaseConns is enough for many kinds, since a renewal is short and waits for no write.
const leaseConns = 4

// parse quotes nothing of the URL in its errors, because the password of a malformed one
// could be anywhere.
func parse(url string) (*pgxpool.Config, error) {
	if hasStrayAt(url) {
		return nil, errors.New("pgstore: the URL has an @ after its host: write @ as %40 and / as %2F in a password or a name")
	}
	config, err := pgxpool.ParseConfig(url)
	if err != nil {
		return nil, errors.New("pgstore: the URL is malformed, or names a file that cannot be used (pgxpool.ParseConfig says more, but may show the password)")
	}
	return config, nil
}

// hasStrayAt finds a password with an unescaped @ or /. A part of it would be taken for the host
// or the database, which errors name.
func hasStrayAt(url string) bool {
	scheme, rest, _ := strings.Cut(url, "://")
	if scheme != "postgres" && scheme != "postgresql" {
		return false
	}
	rest, _, _ = strings.Cut(rest[strings.IndexAny(rest, "@/")+1:], "?")
	return strings.Contains(rest, "@")
}

// leaseConfig turns a copy of the main pool's configuration into that of the pool for leases.
func leaseConfig(config *pgxpool.Config) *pgxpool.Config {
	config.MaxConns, config.MinConns, config.MinIdleConns = leaseConns, 0, 0
	// This is pgx's default. With a handler that asks the server to cancel, hungUp would be slow.
	config.ConnConfig.BuildContextWatcherHandler = func(c *pgconn.PgConn) ctxwatch.Handler {
		return &pgconn.DeadlineContextWatcherHandler{Conn: c.Conn()}
	}
	return config
}
