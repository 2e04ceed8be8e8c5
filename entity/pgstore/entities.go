package pgstore

import (
	"context"
	"fmt"

	"github.com/jackc/pgx/v5"

	"github.com/relay-overlay/relays/entity"
)

// The LIMIT keeps the planner from making a join of it, which might read the whole kind.
const selectStates = `
SELECT e.key, e.state FROM unnest($2::bytea[]) AS wanted,
LATERAL (SELECT key, state FROM relays_entities WHERE kind = $1 AND digest = sha256(wanted) LIMIT 1) AS e`

// Load implements [entity.Store].
func (s *Store) Load(ctx context.Context, kind string, keys []string) (map[string][]byte, error) {
	states := make(map[string][]byte, len(keys))
	if len(keys) == 0 {
		return states, nil
	}
	wanted := make([][]byte, len(keys))
	for i, key := range keys {
		wanted[i] = []byte(key)
	}
	err := s.data.use(ctx, "load entities", func(c conn) error {
		rows, err := c.Query(ctx, selectStates, c.mode, kind, wanted)
		if err != nil {
			return err
		}
		var key, state []byte
		_, err = pgx.ForEachRow(rows, []any{&key, &state}, func() error {
			states[string(key)] = state
			return nil
		})
		return err
	})
	if err != nil {
		return nil, err
	}
	return states, nil
}

// Write implements [entity.Store]. PostgreSQL limits the size of a batch to 1 GB.
func (s *Store) Write(ctx context.Context, kind string, writes []entity.Write) (fenced []int, err error) {
	if len(writes) == 0 {
		return nil, nil
	}
	b, err := newBatch(writes)
	if err != nil {
		return nil, err
	}
	err = s.data.use(ctx, "write entities", func(c conn) error {
		return c.QueryRow(ctx, "CALL relays_write($1, $2, $3, $4, $5, $6, NULL)", c.mode,
			kind, b.shards, b.fences, b.homes, b.keys, b.states).Scan(&fenced)
	})
	return fenced, err
}

// batch holds writes as the arrays that the procedure relays_write takes.
type batch struct {
	shards       []int
	fences       []int64
	homes        []int
	keys, states [][]byte
}

func newBatch(writes []entity.Write) (batch, error) {
	n := len(writes)
	b := batch{homes: make([]int, n), keys: make([][]byte, n), states: make([][]byte, n)}
	fences := map[int]int64{}
	for i, w := range writes {
		if fence, seen := fences[w.Shard]; !seen {
			fences[w.Shard] = w.Fence
			b.shards, b.fences = append(b.shards, w.Shard), append(b.fences, w.Fence)
		} else if fence != w.Fence {
			return batch{}, fmt.Errorf("pgstore: the writes of shard %d have the fences %d and %d", w.Shard, fence, w.Fence)
		}
		b.homes[i], b.keys[i] = w.Shard, []byte(w.Key)
		// A nil slice travels as null, which stands for a delete.
		switch {
		case w.Delete:
		case w.State == nil:
			b.states[i] = []byte{}
		default:
			b.states[i] = w.State
		}
	}
	return b, nil
}
