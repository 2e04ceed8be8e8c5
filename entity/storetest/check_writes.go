package storetest

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/relay-overlay/relays/entity"
)

func writesCheckTheFence(t *trial) {
	const fence = math.MaxInt64 - 1
	k := t.newKind(6)
	lease := k.begin(long)
	k.claim(lease, k.claimsOfAll(entity.Claim{Next: fence})[:4]...)
	old, fresh := []byte("old"), []byte("new")
	k.put(entity.Write{Shard: 1, Fence: fence, Key: "replaced", State: old}, entity.Write{Shard: 1, Fence: fence, Key: "deleted", State: old})
	k.claim(k.begin(long), entity.Claim{Shard: 1, Fence: fence, Next: fence + 1, Released: true})
	// Only the fence decides, so the end of the lease changes nothing.
	k.end(lease)

	same(t, "the fenced shards", k.write(
		entity.Write{Shard: 1, Fence: fence, Key: "replaced", State: fresh},
		entity.Write{Shard: 0, Fence: fence, Key: "first", State: fresh},
		entity.Write{Shard: 1, Fence: fence, Key: "deleted", Delete: true},
		entity.Write{Shard: 2, Fence: fence + 1, Key: "too high", State: fresh},
		entity.Write{Shard: 4, Fence: fence, Key: "no row", State: fresh},
		entity.Write{Shard: 5, Fence: 0, Key: "no row or fence", State: fresh},
		entity.Write{Shard: 3, Fence: fence, Key: "second", State: fresh},
		entity.Write{Shard: 1, Fence: fence, Key: "created", State: fresh},
	), []int{1, 2, 4, 5})
	k.wantStates("after a batch with some wrong fences", states{"replaced": old, "deleted": old, "first": fresh, "second": fresh},
		"too high", "no row", "no row or fence", "created")
}

// held returns a new kind whose shards have the fence 1, and the lease that holds them.
func (t *trial) held(shards int) (k kind, lease string) {
	k = t.newKind(shards)
	lease = k.begin(long)
	k.hold(lease, 1)
	return k, lease
}

func deletes(t *trial) {
	k, _ := t.held(1)
	one, two := []byte("one"), []byte("two")
	k.put(entity.Write{Fence: 1, Key: "a", State: one}, entity.Write{Fence: 1, Key: "b", State: one}, entity.Write{Fence: 1, Key: "c", State: one})
	k.put(entity.Write{Fence: 1, Key: "a", State: two, Delete: true}, entity.Write{Fence: 1, Key: "b", State: two}, entity.Write{Fence: 1, Key: "never", Delete: true})
	k.wantStates("after deletes", states{"b": two, "c": one}, "a", "never")
	k.put(entity.Write{Fence: 1, Key: "a", State: two}, entity.Write{Fence: 1, Key: "b"})
	k.wantStates("after writing a deleted key, and emptying another", states{"a": two, "b": nil})
}

func anyBytes(t *trial) {
	k, _ := t.held(1)
	source := rand.NewChaCha8([32]byte{})
	noise := func(n int) []byte {
		b := make([]byte, n)
		_, _ = source.Read(b) // It never fails.
		return b
	}
	// Noise cannot be compressed to fit into an index.
	stem := string(noise(4095))
	want := states{"nil": nil, "empty": {}, "large": noise(4 << 20)}
	for _, key := range []string{"", "\x00", "\x00\x00", "a", "A", "a ", "a\x00b", "\xff", "\xfe", "\ufffd", "NULL", `\x00`, `'"{,}%`, stem + "1", stem + "2"} {
		want[key] = []byte("\x00\xff" + key)
	}
	var writes, removals []entity.Write
	var keys []string
	for key, state := range want {
		keys = append(keys, key)
		writes = append(writes, entity.Write{Fence: 1, Key: key, State: state})
		removals = append(removals, entity.Write{Fence: 1, Key: key, Delete: true})
	}
	k.put(writes...)
	k.wantStates("after writing odd bytes", want, "absent", "a\x00", stem, stem+"3")
	k.put(removals...)
	k.wantStates("after deleting odd keys", nil, keys...)
}

func statesAreCopies(t *trial) {
	k, _ := t.held(1)
	want := states{"key": []byte("state")}
	buffer := bytes.Clone(want["key"])
	k.put(entity.Write{Fence: 1, Key: "key", State: buffer})
	clear(buffer)
	k.wantStates("after the writer reused its buffer", want)
	clear(k.load("key")["key"])
	k.wantStates("after a reader changed what it had loaded", want)
}

func emptyCalls(t *trial) {
	k, lease := t.held(1)
	k.put(entity.Write{Fence: 1, Key: "key"})
	same(t, "the shards won without a claim", k.claim(lease), nil)
	same(t, "the shards fenced without a write", k.write(), nil)
	k.wantStates("when no key is asked for", nil)
}

// endedContexts lets a call either fail or do its work, but not hang or give a false answer.
func endedContexts(t *trial) {
	k, lease := t.held(1)
	k.put(entity.Write{Fence: 1, Key: "key"})
	ctx, cancel := context.WithCancel(t.ctx)
	cancel()
	for call, lied := range map[string]func() bool{
		"Begin": func() bool {
			err := t.store.Begin(ctx, k.name, 1, "late", long)
			return errors.Is(err, entity.ErrMismatch) || err == nil && !k.renew("late", long)
		},
		"Renew": func() bool { return errors.Is(t.store.Renew(ctx, k.name, lease, long), entity.ErrLeaseEnded) },
		"End": func() bool {
			other := k.begin(long)
			return t.store.End(ctx, k.name, other) == nil && k.renew(other, long)
		},
		"Shards": func() bool {
			rows, err := t.store.Shards(ctx, k.name)
			return err == nil && len(rows) != 1
		},
		"Claim": func() bool {
			other, holder := t.held(1)
			won, err := t.store.Claim(ctx, other.name, holder, []entity.Claim{{Fence: 1, Next: 2, Released: true}})
			return err == nil && len(won) != 1
		},
		"Load": func() bool {
			found, err := t.store.Load(ctx, k.name, []string{"key"})
			return err == nil && len(found) != 1
		},
		"Write": func() bool {
			_, err := t.store.Write(ctx, k.name, []entity.Write{{Fence: 1, Key: "late"}})
			return err == nil && len(k.load("late")) != 1
		},
	} {
		if lied() {
			t.failf("%s with an ended context gave a false answer, want the true one or the context's error", call)
		}
	}
}

func largeBatches(t *trial) {
	k, _ := t.held(64)
	// With five parameters for each write, a statement would pass the usual limit of 65,535.
	writes := make([]entity.Write, 14_000)
	want := states{}
	for i := range writes {
		writes[i] = entity.Write{Shard: i % k.shards, Fence: 1, Key: fmt.Sprint("key", i), State: fmt.Append(nil, i)}
		want[writes[i].Key] = writes[i].State
	}
	k.put(writes...)
	k.wantStates("after a large batch", want)

	var deleted []string
	for i := range writes[:4000] {
		w := &writes[i]
		if w.Delete = i%3 == 0; w.Delete {
			delete(want, w.Key)
			deleted = append(deleted, w.Key)
		} else {
			w.State = fmt.Append(nil, "again", i)
			want[w.Key] = w.State
		}
	}
	k.put(writes[:4000]...)
	k.wantStates("after a large batch with deletes", want, deleted...)
}

func manyShards(t *trial) {
	k, lease := t.held(1 << 16)
	rows := make([]entity.Row, k.shards)
	writes := make([]entity.Write, k.shards)
	for shard := range rows {
		rows[shard] = entity.Row{Shard: shard, Fence: 1, Lease: lease}
		writes[shard] = entity.Write{Shard: shard, Fence: 2, Key: fmt.Sprint(shard)}
	}
	same(t, "the rows", k.rows(), rows)
	last := k.shards - 1
	writes[last].Fence = 1
	same(t, "the fenced shards", k.write(writes...), k.all()[:last])
	k.wantStates("after a write to every shard", states{writes[last].Key: nil}, writes[0].Key)
}
