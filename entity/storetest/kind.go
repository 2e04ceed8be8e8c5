package storetest

import (
	"bytes"
	"crypto/rand"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/relay-overlay/relays/entity"
)

// kind makes the calls for one kind, and fails the trial on an error.
type kind struct {
	*trial
	name   string
	shards int
}

// states maps keys to their states.
type states = map[string][]byte

func (k kind) begin(ttl time.Duration) (lease string) {
	lease = rand.Text()
	k.must("Begin", k.store.Begin(k.ctx, k.name, k.shards, lease, ttl))
	return lease
}

// renew reports whether the lease was renewed.
func (k kind) renew(lease string, ttl time.Duration) bool {
	err := k.store.Renew(k.ctx, k.name, lease, ttl)
	if !errors.Is(err, entity.ErrLeaseEnded) {
		k.must("Renew", err)
	}
	return err == nil
}

func (k kind) end(lease string) { k.must("End", k.store.End(k.ctx, k.name, lease)) }

// rows returns the rows in the order of their shards.
func (k kind) rows() []entity.Row {
	rows, err := k.store.Shards(k.ctx, k.name)
	k.must("Shards", err)
	return slices.SortedFunc(slices.Values(rows), func(a, b entity.Row) int { return a.Shard - b.Shard })
}

// claim returns the shards won, in order.
func (k kind) claim(lease string, claims ...entity.Claim) []int {
	won, err := k.store.Claim(k.ctx, k.name, lease, claims)
	k.must("Claim", err)
	return slices.Sorted(slices.Values(won))
}

// write returns the fenced shards, in order.
func (k kind) write(writes ...entity.Write) []int {
	fenced, err := k.store.Write(k.ctx, k.name, writes)
	k.must("Write", err)
	return slices.Sorted(slices.Values(fenced))
}

func (k kind) load(keys ...string) states {
	found, err := k.store.Load(k.ctx, k.name, keys)
	k.must("Load", err)
	return found
}

// all returns the numbers of the shards.
func (k kind) all() []int {
	shards := make([]int, k.shards)
	for i := range shards {
		shards[i] = i
	}
	return shards
}

// claimsOfAll returns the same claim for every shard.
func (k kind) claimsOfAll(c entity.Claim) []entity.Claim {
	claims := make([]entity.Claim, k.shards)
	for c.Shard = range claims {
		claims[c.Shard] = c
	}
	return claims
}

// hold makes the first claim of every shard.
func (k kind) hold(lease string, fence int64) {
	same(k.trial, "the shards won by first claims", k.claim(lease, k.claimsOfAll(entity.Claim{Next: fence})...), k.all())
}

// put makes writes that must be applied.
func (k kind) put(writes ...entity.Write) {
	same(k.trial, "the shards fenced for their holder", k.write(writes...), nil)
}

func (k kind) awaitEnd() {
	k.until("Shards shows that a lease has run out", func() bool {
		rows := k.rows()
		return len(rows) > 0 && rows[0].Ended
	})
}

// wantStates checks that the wanted keys have their states, and that the absent ones have none.
func (k kind) wantStates(when string, want states, absent ...string) {
	got := k.load(append(slices.Sorted(maps.Keys(want)), absent...)...)
	for key, state := range want {
		if found, ok := got[key]; !ok {
			k.failf("%s: key %.40q has no state, want %.40q", when, key, state)
		} else if !bytes.Equal(found, state) {
			k.failf("%s: key %.40q has %.40q (%d bytes), want %.40q (%d bytes)", when, key, found, len(found), state, len(state))
		}
	}
	for key, found := range got {
		if _, ok := want[key]; !ok {
			k.failf("%s: key %.40q has %.40q, want no state", when, key, found)
		}
	}
}

// same fails the trial if two lists differ, and shows them from near the first difference.
func same[T comparable](t *trial, what string, got, want []T) {
	if slices.Equal(got, want) {
		return
	}
	const shown = 8
	i := 0
	for i < min(len(got), len(want)) && got[i] == want[i] {
		i++
	}
	i -= i % shown
	t.failf("%s: got %d, want %d; from index %d they are %+v, want %+v",
		what, len(got), len(want), i, got[i:min(i+shown, len(got))], want[i:min(i+shown, len(want))])
}
