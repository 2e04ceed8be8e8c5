package servicesim

import (
	"errors"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/shard"
)

// The kinds of work that are faults of the store. Each lasts for as many tenths of a lease as its count says.
const (
	// StoreDown fails all calls.
	StoreDown = "store-down"
	// StoreCut fails those of one process.
	StoreCut = "store-cut"
	// StoreFlaky fails some calls, of which some take effect all the same, at once or later.
	StoreFlaky = "store-flaky"
)

var errDatabase = errors.New("the database does not answer")

// database is the store of a run's entities.
type database struct {
	// leases has the time at which each ends.
	leases map[string]time.Duration
	rows   []shard.Row
	states map[string][]byte

	downUntil, flakyUntil time.Duration
	troubled              bool // at any time so far
}

func newDatabase(shards int) database {
	return database{leases: map[string]time.Duration{}, rows: make([]shard.Row, shards), states: map[string][]byte{}}
}

func (p *process) troubleStore(action string, tenths int) {
	c, db := p.cluster, &p.cluster.database
	if !c.spec.Store {
		return
	}
	until := map[string]*time.Duration{StoreDown: &db.downUntil, StoreFlaky: &db.flakyUntil, StoreCut: &p.storeCutUntil}[action]
	*until, db.troubled = max(*until, c.Now()+time.Duration(tenths)*c.spec.Lease/10), true
	// A write that lands late must do so before the run is judged.
	c.horizon = max(c.horizon, *until+c.spec.Lease)
}

// storeClient is a process's [shard.Store].
type storeClient struct{ p *process }

// do has f take effect, unless the store is in trouble.
func (s storeClient) do(f func(*database)) error {
	c, db, rng := s.p.cluster, &s.p.cluster.database, s.p.rng
	switch now := c.Now(); {
	case now < max(db.downUntil, s.p.storeCutUntil):
	case now >= db.flakyUntil || rng.IntN(3) > 0:
		f(db)
		return nil
	case rng.IntN(3) == 0:
		f(db)
	case rng.IntN(2) == 0:
		c.after(time.Duration(rng.Int64N(int64(c.spec.Lease)))>>rng.IntN(8), func() { f(db) })
	}
	return errDatabase
}

func (s storeClient) ended(lease string) bool { return s.p.cluster.database.leases[lease] <= s.p.Now() }

func (s storeClient) Begin(lease string, ttl time.Duration) error {
	return s.do(func(db *database) { db.leases[lease] = s.p.Now() + ttl })
}

func (s storeClient) Renew(lease string, ttl time.Duration) error {
	var ended bool
	err := s.do(func(db *database) {
		if ended = s.ended(lease); !ended {
			db.leases[lease] = s.p.Now() + ttl
		}
	})
	if err == nil && ended {
		s.p.cluster.judge.count("store_lease_ended")
		return shard.ErrLeaseEnded
	}
	return err
}

func (s storeClient) End(lease string) error {
	return s.do(func(db *database) { delete(db.leases, lease) })
}

func (s storeClient) Shards() (rows []shard.Row, err error) {
	err = s.do(func(db *database) {
		for _, r := range db.rows {
			if r.Ended = s.ended(r.Lease); r.Fence > 0 {
				rows = append(rows, r)
			}
		}
	})
	return rows, err
}

func (s storeClient) Claim(lease string, claims []shard.Claim) (won []int, err error) {
	err = s.do(func(db *database) {
		for _, c := range claims {
			if r := &db.rows[c.Shard]; r.Fence == c.Fence && (c.Released || s.ended(r.Lease)) {
				*r, won = shard.Row{Shard: c.Shard, Fence: c.Next, Lease: lease}, append(won, c.Shard)
			}
		}
	})
	return won, err
}

func (s storeClient) Load(keys []string) (map[string][]byte, error) {
	states := map[string][]byte{}
	return states, s.do(func(db *database) {
		for _, key := range keys {
			if b, found := db.states[key]; found {
				states[key] = slices.Clone(b)
			}
		}
	})
}

func (s storeClient) Write(writes []shard.Write) (fenced []int, err error) {
	calls := make([]*entityCall, len(writes))
	for i, w := range writes {
		calls[i] = s.p.writing[w.Key]
	}
	err = s.do(func(db *database) {
		for i, w := range writes {
			if db.rows[w.Shard].Fence != w.Fence {
				s.p.cluster.judge.count("store_fenced")
				fenced = append(fenced, w.Shard)
				continue
			}
			if calls[i].written, db.states[w.Key] = true, slices.Clone(w.State); w.Delete {
				delete(db.states, w.Key)
			}
		}
	})
	return fenced, err
}
