package pgstore

import (
	"context"

	"github.com/jackc/pgx/v5"

	"github.com/relay-overlay/relays/entity"
)

const selectShards = `
SELECT shard, fence, lease, lease NOT IN (SELECT lease FROM relays_leases WHERE kind = $1)
FROM relays_shards WHERE kind = $1 AND fence > 0`

// Shards implements [entity.Store].
func (s *Store) Shards(ctx context.Context, kind string) (shards []entity.Row, err error) {
	err = s.data.use(ctx, "list the shards", func(c conn) error {
		// A look at the clock alone could report the end of a lease whose renewal is about to commit.
		if _, err := c.Exec(ctx, "CALL relays_expire($1)", c.mode, kind); err != nil {
			return err
		}
		rows, err := c.Query(ctx, selectShards, c.mode, kind)
		if err != nil {
			return err
		}
		shards, err = pgx.CollectRows(rows, func(row pgx.CollectableRow) (r entity.Row, err error) {
			err = row.Scan(&r.Shard, &r.Fence, &r.Lease, &r.Ended)
			return r, err
		})
		return err
	})
	return shards, err
}

// Claim implements [entity.Store].
func (s *Store) Claim(ctx context.Context, kind, lease string, claims []entity.Claim) (won []int, err error) {
	if len(claims) == 0 {
		return nil, nil
	}
	n := len(claims)
	shards, fences, nexts, released := make([]int, n), make([]int64, n), make([]int64, n), make([]bool, n)
	for i, c := range claims {
		shards[i], fences[i], nexts[i], released[i] = c.Shard, c.Fence, c.Next, c.Released
	}
	err = s.data.use(ctx, "claim shards", func(c conn) error {
		return c.QueryRow(ctx, "CALL relays_claim($1, $2, $3, $4, $5, $6, NULL)", c.mode,
			kind, lease, shards, fences, nexts, released).Scan(&won)
	})
	return won, err
}
