package storetest

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"time"

	"github.com/relay-overlay/relays/entity"
)

// NewMemory returns an empty store in memory, for the nodes of one test to share. It has no
// goroutines, and times leases by [time.Now], so it works in a bubble of testing/synctest.
func NewMemory() entity.Store { return &memory{kinds: map[string]*tables{}} }

type memory struct {
	mu    sync.Mutex
	kinds map[string]*tables
}

// tables are those of one kind.
type tables struct {
	shards int                  // It is 0 before the first Begin.
	leases map[string]time.Time // A lease that has ended has no entry.
	rows   map[int]entity.Row
	states map[string]string
}

// with runs f alone on the tables of a kind, after dropping the leases whose time is up.
func (m *memory) with(ctx context.Context, kind string, f func(*tables) error) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	t := m.kinds[kind]
	if t == nil {
		t = &tables{leases: map[string]time.Time{}, rows: map[int]entity.Row{}, states: map[string]string{}}
		m.kinds[kind] = t
	}
	now := time.Now()
	maps.DeleteFunc(t.leases, func(_ string, end time.Time) bool { return !now.Before(end) })
	return f(t)
}

func (t *tables) ended(lease string) bool {
	_, lasts := t.leases[lease]
	return !lasts
}

func (m *memory) Begin(ctx context.Context, kind string, shards int, lease string, ttl time.Duration) error {
	return m.with(ctx, kind, func(t *tables) error {
		if t.shards != 0 && t.shards != shards {
			return fmt.Errorf("%w: %q has %d shards in the store, not %d", entity.ErrMismatch, kind, t.shards, shards)
		}
		t.shards = shards
		t.leases[lease] = time.Now().Add(ttl)
		return nil
	})
}

func (m *memory) Renew(ctx context.Context, kind, lease string, ttl time.Duration) error {
	return m.with(ctx, kind, func(t *tables) error {
		if t.ended(lease) {
			return entity.ErrLeaseEnded
		}
		t.leases[lease] = time.Now().Add(ttl)
		return nil
	})
}

func (m *memory) End(ctx context.Context, kind, lease string) error {
	return m.with(ctx, kind, func(t *tables) error {
		delete(t.leases, lease)
		return nil
	})
}

func (m *memory) Shards(ctx context.Context, kind string) (rows []entity.Row, err error) {
	err = m.with(ctx, kind, func(t *tables) error {
		for shard := range t.shards {
			if row, ok := t.rows[shard]; ok {
				row.Ended = t.ended(row.Lease)
				rows = append(rows, row)
			}
		}
		return nil
	})
	return rows, err
}

func (m *memory) Claim(ctx context.Context, kind, lease string, claims []entity.Claim) (won []int, err error) {
	err = m.with(ctx, kind, func(t *tables) error {
		for _, c := range claims {
			row, held := t.rows[c.Shard]
			exists := c.Shard >= 0 && c.Shard < t.shards
			if exists && row.Fence == c.Fence && (!held || c.Released || t.ended(row.Lease)) {
				t.rows[c.Shard] = entity.Row{Shard: c.Shard, Fence: c.Next, Lease: lease}
				won = append(won, c.Shard)
			}
		}
		return nil
	})
	return won, err
}

func (m *memory) Load(ctx context.Context, kind string, keys []string) (states map[string][]byte, err error) {
	err = m.with(ctx, kind, func(t *tables) error {
		states = map[string][]byte{}
		for _, key := range keys {
			if state, ok := t.states[key]; ok {
				states[key] = []byte(state)
			}
		}
		return nil
	})
	return states, err
}

func (m *memory) Write(ctx context.Context, kind string, writes []entity.Write) (fenced []int, err error) {
	err = m.with(ctx, kind, func(t *tables) error {
		refused := map[int]bool{}
		for _, w := range writes {
			switch row, held := t.rows[w.Shard]; {
			case refused[w.Shard]:
			case !held || row.Fence != w.Fence:
				refused[w.Shard] = true
				fenced = append(fenced, w.Shard)
			case w.Delete:
				delete(t.states, w.Key)
			default:
				t.states[w.Key] = string(w.State)
			}
		}
		return nil
	})
	return fenced, err
}
