package storetest

import (
	"context"
	"errors"
	"maps"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/entity"
)

// flaw is one mistake that the author of a store might make.
type flaw string

// flawed is the store in memory with a flaw. Its calls take virtual time, so that races are
// lost in every run.
type flawed struct {
	*memory
	flaw     flaw
	rowLocks [64]chan struct{}
}

const (
	latency = 100 * time.Microsecond
	// gap lies between the two halves of a call that should have been one.
	gap = 5 * time.Millisecond
)

func newFlawed(f flaw) *flawed {
	s := &flawed{memory: &memory{kinds: map[string]*tables{}}, flaw: f}
	for i := range s.rowLocks {
		s.rowLocks[i] = make(chan struct{}, 1)
	}
	return s
}

// arrive lets a call travel, and returns the name under which its kind is kept.
func (s *flawed) arrive(kind string) string {
	time.Sleep(latency)
	switch s.flaw {
	case "folds the case of kinds":
		return strings.ToLower(kind)
	case "cuts kinds short":
		return kind[:min(len(kind), 255)]
	}
	return kind
}

// edit works on a kind's tables directly.
func (s *flawed) edit(kind string, f func(*tables)) {
	_ = s.with(context.Background(), kind, func(t *tables) error { f(t); return nil })
}

func (s *flawed) key(key string) string {
	switch s.flaw {
	case "cuts keys short":
		return key[:min(len(key), 2700)]
	case "keeps keys as text":
		return strings.ToValidUTF8(key, "\ufffd")
	}
	return key
}

func (s *flawed) Begin(ctx context.Context, kind string, shards int, lease string, ttl time.Duration) error {
	kind = s.arrive(kind)
	switch s.flaw {
	case "accepts any number of shards":
		s.edit(kind, func(t *tables) { t.shards = 0 })
	case "fixes the shards in two steps":
		var first bool
		s.edit(kind, func(t *tables) { first = t.shards == 0 })
		time.Sleep(gap)
		if first {
			s.edit(kind, func(t *tables) { t.shards = 0 })
		}
	case "never lets a lease run out":
		ttl = long
	case "rounds a lease down to seconds":
		ttl = ttl.Truncate(time.Second)
	case "counts shards in 15 bits":
		shards = min(shards, 1<<15)
	}
	return s.memory.Begin(ctx, kind, shards, lease, ttl)
}

func (s *flawed) Renew(ctx context.Context, kind, lease string, ttl time.Duration) error {
	kind = s.arrive(kind)
	extend := func(t *tables) { t.leases[lease] = time.Now().Add(ttl) }
	switch s.flaw {
	case "renews an ended lease":
		s.edit(kind, extend)
	case "renews in two steps":
		var ended bool
		if s.edit(kind, func(t *tables) { ended = t.ended(lease) }); !ended {
			time.Sleep(gap)
			s.edit(kind, extend)
		}
	case "adds a renewal to what is left":
		s.edit(kind, func(t *tables) { ttl += time.Until(t.leases[lease]) })
	case "does not extend a lease":
		s.edit(kind, func(t *tables) { ttl = time.Until(t.leases[lease]) })
	case "takes any error for the lease's end":
		if ctx.Err() != nil {
			return entity.ErrLeaseEnded
		}
	}
	return s.memory.Renew(ctx, kind, lease, ttl)
}

func (s *flawed) End(ctx context.Context, kind, lease string) error {
	kind = s.arrive(kind)
	switch s.flaw {
	case "ignores End":
		return nil
	case "ends every lease":
		s.edit(kind, func(t *tables) { clear(t.leases) })
	}
	time.Sleep(latency) // A Renew that started with this call gets to look first.
	return s.memory.End(ctx, kind, lease)
}

func (s *flawed) Shards(ctx context.Context, kind string) ([]entity.Row, error) {
	rows, err := s.memory.Shards(ctx, s.arrive(kind))
	if s.flaw == "lists only live rows" {
		rows = slices.DeleteFunc(rows, func(r entity.Row) bool { return r.Ended })
	}
	return rows, err
}

func (s *flawed) Claim(ctx context.Context, kind, lease string, claims []entity.Claim) (won []int, err error) {
	kind, claims = s.arrive(kind), slices.Clone(claims)
	for i := range claims {
		switch c := &claims[i]; s.flaw {
		case "ignores Released":
			c.Released = false
		case "takes from a live lease":
			c.Released = true
		case "claims under any fence":
			s.edit(kind, func(t *tables) { c.Fence = t.rows[c.Shard].Fence })
		}
	}
	if s.flaw != "claims in two steps" {
		return s.memory.Claim(ctx, kind, lease, claims)
	}
	s.edit(kind, func(t *tables) {
		claims = slices.DeleteFunc(claims, func(c entity.Claim) bool {
			row := t.rows[c.Shard]
			return row.Fence != c.Fence || !c.Released && !t.ended(row.Lease)
		})
	})
	time.Sleep(gap)
	s.edit(kind, func(t *tables) {
		for _, c := range claims {
			t.rows[c.Shard] = entity.Row{Shard: c.Shard, Fence: c.Next, Lease: lease}
			won = append(won, c.Shard)
		}
	})
	return won, nil
}

func (s *flawed) Load(ctx context.Context, kind string, keys []string) (states, error) {
	kind = s.arrive(kind)
	if s.flaw == "hangs on an ended context" && ctx.Err() != nil {
		time.Sleep(long)
	}
	var stored []string
	for _, key := range keys {
		stored = append(stored, s.key(key))
	}
	raw, err := s.memory.Load(ctx, kind, stored)
	found := states{}
	for _, key := range keys {
		if state, ok := raw[s.key(key)]; ok {
			found[key] = state
		}
	}
	if s.flaw == "takes an empty state for none" {
		maps.DeleteFunc(found, func(_ string, state []byte) bool { return len(state) == 0 })
	}
	return found, err
}

func (s *flawed) Write(ctx context.Context, kind string, writes []entity.Write) ([]int, error) {
	kind, writes = s.arrive(kind), slices.Clone(writes)
	for i := range writes {
		w := &writes[i]
		w.Key = s.key(w.Key)
		w.Delete = w.Delete && s.flaw != "ignores Delete"
	}
	switch s.flaw {
	case "ignores the fence":
		s.force(kind, writes)
		return nil, nil
	case "refuses a whole batch":
		if fenced := s.fenced(kind, writes); len(fenced) > 0 {
			return slices.Compact(slices.Sorted(slices.Values(fenced))), nil
		}
	case "names a fenced shard twice":
		_, err := s.memory.Write(ctx, kind, writes)
		return s.fenced(kind, writes), err
	case "writes in two steps":
		if len(s.fenced(kind, writes)) == 0 {
			time.Sleep(gap)
			s.force(kind, writes)
			return nil, nil
		}
	case "finishes an abandoned write without its lock":
		select {
		case <-ctx.Done():
			time.AfterFunc(gap, func() { s.force(kind, writes) })
			return nil, ctx.Err()
		case <-time.After(gap):
		}
	case "commits a batch in pieces":
		_, _ = s.memory.Write(ctx, kind, writes[:len(writes)/2])
		time.Sleep(gap)
	case "limits a batch":
		if len(writes) > 10_000 {
			return nil, errors.New("too many parameters")
		}
	case "locks in the caller's order":
		return s.writeWithRowLocks(ctx, kind, writes)
	}
	return s.memory.Write(ctx, kind, writes)
}

// fenced returns the shard of each write whose fence is wrong.
func (s *flawed) fenced(kind string, writes []entity.Write) (shards []int) {
	s.edit(kind, func(t *tables) {
		for _, w := range writes {
			if row, ok := t.rows[w.Shard]; !ok || row.Fence != w.Fence {
				shards = append(shards, w.Shard)
			}
		}
	})
	return shards
}

// force writes whatever the fence is.
func (s *flawed) force(kind string, writes []entity.Write) {
	s.edit(kind, func(t *tables) {
		for _, w := range writes {
			t.states[w.Key] = string(w.State)
		}
	})
}

func (s *flawed) writeWithRowLocks(ctx context.Context, kind string, writes []entity.Write) ([]int, error) {
	locked := map[int]bool{}
	for _, w := range writes {
		if locked[w.Shard] {
			continue
		}
		select {
		case s.rowLocks[w.Shard] <- struct{}{}:
			locked[w.Shard] = true
			defer func() { <-s.rowLocks[w.Shard] }()
			time.Sleep(latency)
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return s.memory.Write(ctx, kind, writes)
}

// judge runs a check on a store with a flaw, in virtual time.
func judge(t *testing.T, c check, f flaw) (err error) {
	synctest.Test(t, func(t *testing.T) {
		err = c.run(t.Context(), newFlawed(f))
		time.Sleep(2 * long) // A call that hangs must end before the bubble does.
	})
	return err
}

func TestTheChecksPassWithoutAFlaw(t *testing.T) {
	for _, c := range checks() {
		require.NoError(t, judge(t, c, "none"), c.name)
	}
}

func TestEachFlawIsCaught(t *testing.T) {
	for _, tc := range []struct {
		flaw           flaw
		check, message string
	}{
		{"folds the case of kinds", "KindsShareNothing", "the rows of a new kind"},
		{"cuts kinds short", "KindsShareNothing", "the rows of a new kind"},
		{"accepts any number of shards", "TheFirstBeginFixesTheShards", "want ErrMismatch"},
		{"fixes the shards in two steps", "ConcurrentBeginsAgree", "want those of one number"},
		{"never lets a lease run out", "ALeaseEndsByItself", "waited in vain"},
		{"rounds a lease down to seconds", "ALeaseEndsByItself", "has ended after"},
		{"renews an ended lease", "ALeaseEndsByItself", "revived"},
		{"renews an ended lease", "EndIsFinal", "after End"},
		{"renews in two steps", "RenewRacesWithClaim", "a claim has relied on its end"},
		{"renews in two steps", "RenewRacesWithEnd", "undone End"},
		{"adds a renewal to what is left", "RenewCountsFromNow", "the last renewal's time is up"},
		{"does not extend a lease", "RenewCountsFromNow", "has ended after"},
		{"takes any error for the lease's end", "EndedContexts", "Renew with an ended context"},
		{"hangs on an ended context", "EndedContexts", "has not returned"},
		{"ignores End", "EndIsFinal", "after End"},
		{"ends every lease", "EndIsFinal", "another lease too"},
		{"lists only live rows", "EndIsFinal", "the rows after End"},
		{"ignores Released", "ClaimsCompareAndSet", "the shards won"},
		{"takes from a live lease", "ClaimsCompareAndSet", "the shards won"},
		{"claims under any fence", "ClaimsCompareAndSet", "the shards won"},
		{"claims in two steps", "ConcurrentClaimsHaveOneWinner", "all rivals together"},
		{"ignores the fence", "WritesCheckTheFence", "the fenced shards"},
		{"ignores the fence", "WriteRacesWithClaim", "applied after a claim"},
		{"refuses a whole batch", "WritesCheckTheFence", "has no state"},
		{"names a fenced shard twice", "WritesCheckTheFence", "the fenced shards"},
		{"writes in two steps", "WriteRacesWithClaim", "landed after the successor loaded"},
		{"finishes an abandoned write without its lock", "AnUncertainWriteIsFencedOff", "an abandoned write has landed"},
		{"commits a batch in pieces", "ABatchAppearsAtOnce", "always written together"},
		{"locks in the caller's order", "OppositeOrdersDoNotDeadlock", "deadline exceeded"},
		{"ignores Delete", "Deletes", "want no state"},
		{"takes an empty state for none", "AnyBytes", "has no state"},
		{"cuts keys short", "AnyBytes", "after writing odd bytes"},
		{"keeps keys as text", "AnyBytes", "after writing odd bytes"},
		{"limits a batch", "LargeBatches", "too many parameters"},
		{"counts shards in 15 bits", "ManyShards", "got 32768, want 65536"},
	} {
		t.Run(string(tc.flaw), func(t *testing.T) {
			i := slices.IndexFunc(checks(), func(c check) bool { return c.name == tc.check })
			require.ErrorContains(t, judge(t, checks()[i], tc.flaw), tc.message)
		})
	}
}
