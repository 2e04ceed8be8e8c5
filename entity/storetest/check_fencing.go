package storetest

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/relay-overlay/relays/entity"
)

// batch returns writes of one state to n keys, which go round the shards, and those keys.
func (k kind) batch(prefix string, n int, fence int64, state []byte) (writes []entity.Write, keys []string) {
	for i := range n {
		keys = append(keys, fmt.Sprint(prefix, "/", i))
		writes = append(writes, entity.Write{Shard: i % k.shards, Fence: fence, Key: keys[i], State: state})
	}
	return writes, keys
}

// raise takes every shard from a fence to the next.
func (k kind) raise(lease string, fence int64, released bool) {
	claims := k.claimsOfAll(entity.Claim{Fence: fence, Next: fence + 1, Released: released})
	same(k.trial, "the shards won without a rival", k.claim(lease, claims...), k.all())
}

func writeRacesWithClaim(t *trial) {
	k, holder := t.held(1)
	for fence := int64(1); fence <= 30; fence++ {
		successor, released := k.begin(long), fence%2 == 0
		if !released {
			k.end(holder)
		}
		_, keys := k.batch("key", 32, fence, nil)
		var loaded states
		var acknowledged []byte
		writing, claimed := make(chan struct{}), make(chan struct{})
		t.race(func() {
			for n := 0; ; n++ {
				late, state := closed(claimed), fmt.Append(nil, fence, n)
				writes, _ := k.batch("key", len(keys), fence, state)
				if n == 1 {
					close(writing)
				}
				if fenced := k.write(writes...); len(fenced) > 0 {
					if n == 0 {
						t.failf("the holder's write was fenced before any claim")
					}
					return
				}
				if late {
					t.failf("a write was applied after a claim had changed its fence")
				}
				acknowledged = state
			}
		}, func() {
			select {
			case <-writing:
			case <-t.ctx.Done():
			}
			k.raise(successor, fence, released)
			close(claimed)
			loaded = k.load(keys...)
		})
		k.wantStates("a write has landed after the successor loaded", loaded)
		for _, key := range keys {
			if !bytes.Equal(loaded[key], acknowledged) {
				t.failf("the successor has loaded %q, but the last acknowledged write was %q", loaded[key], acknowledged)
			}
		}
		holder = successor
	}
}

func anUncertainWriteIsFencedOff(t *trial) {
	const rounds, size = 20, 100
	k, holder := t.held(4)
	writes, _ := k.batch("timed", size, 1, nil)
	start := time.Now()
	k.put(writes...)
	usual := time.Since(start)

	// Each round has its own keys, so that a write which lands much later is still seen.
	loaded := states{}
	var absent []string
	for fence := int64(1); fence <= rounds; fence++ {
		writes, keys := k.batch(fmt.Sprint(fence), size, fence, []byte("uncertain"))
		// The rounds give up at moments all through the call.
		ctx, cancel := context.WithTimeout(t.ctx, usual*time.Duration(fence)/rounds)
		_, err := t.store.Write(ctx, k.name, writes)
		cancel()
		k.raise(holder, fence, true)
		found := k.load(keys...)
		maps.Copy(loaded, found)
		switch {
		case len(found) == 0 && err != nil:
			absent = append(absent, keys...)
		case len(found) != size:
			t.failf("a Write that returned %q has applied %d of its %d writes", fmt.Sprint(err), len(found), size)
		}
	}
	t.outlast(short)
	k.wantStates("an abandoned write has landed after its holder raised the fence and loaded", loaded, absent...)
}

func aBatchAppearsAtOnce(t *trial) {
	k, _ := t.held(8)
	writes, keys := k.batch("key", 32, 1, []byte("first"))
	k.put(writes...)
	written := make(chan struct{})
	t.race(func() {
		defer close(written)
		for n := range 30 {
			writes, _ := k.batch("key", len(keys), 1, fmt.Append(nil, n))
			k.put(writes...)
		}
	}, func() {
		for !closed(written) {
			found := k.load(keys...)
			for _, key := range keys {
				if !bytes.Equal(found[key], found[keys[0]]) {
					t.failf("one Load has seen %q and %q in keys that are always written together", found[keys[0]], found[key])
				}
			}
		}
	})
}

// oppositeOrdersDoNotDeadlock relies on a deadlock to show as an error, or as a call that hangs.
func oppositeOrdersDoNotDeadlock(t *trial) {
	k := t.newKind(64)
	lease := k.begin(long)
	for fence := range int64(15) {
		var won [2][]int
		t.each(6, func(i int) {
			claims := k.claimsOfAll(entity.Claim{Fence: fence, Next: fence + 1, Released: true})
			writes, _ := k.batch("key", 2*k.shards, max(fence, 1), nil)
			for j := range writes {
				writes[j].Delete = (i+j)%3 == 0
			}
			if i%2 == 1 {
				slices.Reverse(claims)
				slices.Reverse(writes)
			}
			if i < len(won) {
				won[i] = k.claim(lease, claims...)
			} else {
				k.write(writes...)
			}
		})
		same(t, "the shards won by two claims together", slices.Sorted(slices.Values(slices.Concat(won[:]...))), k.all())
	}
}
