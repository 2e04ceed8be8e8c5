// Package pgstore keeps entities in PostgreSQL.
//
// Its tables and procedures have names that start with relays_. They are looked up in the
// connection's search_path, and created in its first schema if they are missing. From then on a
// role needs only SELECT, INSERT, UPDATE and DELETE on the tables.
//
// Leases are timed by the database's clock. The store keeps its promises through a failover only
// if the new primary has every commit of the old one, which takes synchronous replication.
package pgstore

import (
	"context"
	"errors"

	"github.com/jackc/pgx/v5/pgxpool"

	"github.com/relay-overlay/relays/entity"
)

// Store is an [entity.Store] in PostgreSQL. One serves any number of kinds and nodes.
type Store struct {
	// Leases have connections of their own, so that a renewal never queues behind writes.
	data, leases *pool

	_ [0]func() // not comparable, so that later releases can add any field
}

var _ entity.Store = (*Store)(nil)

// Open connects to the database at url, which may be anything that [pgxpool.ParseConfig] takes.
// The store opens up to pool_max_conns connections, and up to four more for leases.
func Open(ctx context.Context, url string) (*Store, error) {
	config, err := parse(url)
	if err != nil {
		return nil, err
	}
	data, err := openPool(ctx, config)
	if err != nil {
		return nil, err
	}
	return start(ctx, data)
}

// New returns a store that uses the caller's pool, and up to four connections of its own with
// the same configuration for leases. The pool must connect to the primary. When a connection
// breaks, the store resets the pool, since the others are most likely broken too.
func New(ctx context.Context, pool *pgxpool.Pool) (*Store, error) {
	if pool == nil {
		return nil, errors.New("pgstore: the pool is nil")
	}
	return start(ctx, borrowPool(pool))
}

func start(ctx context.Context, data *pool) (*Store, error) {
	leases, err := openPool(ctx, leaseConfig(data.conns.Config()))
	if err != nil {
		data.close()
		return nil, err
	}
	s := &Store{data: data, leases: leases}
	// This also leaves a connection open for the first renewal.
	if err := leases.use(ctx, "open", func(c conn) error { return ensureSchema(ctx, c.Conn) }); err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

// Close waits for the calls in progress, and closes the store's connections. It ends no lease,
// and leaves a pool that was given to [New] open.
func (s *Store) Close() {
	s.data.close()
	s.leases.close()
}
