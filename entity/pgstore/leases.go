package pgstore

import (
	"context"
	"fmt"
	"time"

	"github.com/jackc/pgx/v5/pgtype"

	"github.com/relay-overlay/relays/entity"
)

// Begin implements [entity.Store].
func (s *Store) Begin(ctx context.Context, kind string, shards int, lease string, ttl time.Duration) error {
	// The first Begin creates every shard's row, which is too slow for the pool of the leases.
	return s.data.use(ctx, "begin a lease", func(c conn) error {
		var fixed int
		err := c.QueryRow(ctx, "CALL relays_begin($1, $2, $3, $4, NULL)", c.mode, kind, shards, lease, interval(ttl)).Scan(&fixed)
		if err == nil && fixed != shards {
			return fmt.Errorf("%w: %q has %d shards in the store, not %d", entity.ErrMismatch, kind, fixed, shards)
		}
		return err
	})
}

// Renew implements [entity.Store].
func (s *Store) Renew(ctx context.Context, kind, lease string, ttl time.Duration) error {
	var renewed bool
	err := s.leases.use(ctx, "renew a lease", func(c conn) error {
		return c.QueryRow(ctx, "CALL relays_renew($1, $2, $3, NULL)", c.mode, kind, lease, interval(ttl)).Scan(&renewed)
	})
	if err == nil && !renewed {
		return entity.ErrLeaseEnded
	}
	return err
}

// End implements [entity.Store].
func (s *Store) End(ctx context.Context, kind, lease string) error {
	return s.leases.use(ctx, "end a lease", func(c conn) error {
		_, err := c.Exec(ctx, "CALL relays_end($1, $2)", c.mode, kind, lease)
		return err
	})
}

func interval(d time.Duration) pgtype.Interval {
	return pgtype.Interval{Microseconds: d.Microseconds(), Valid: true}
}
