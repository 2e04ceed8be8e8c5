package storetest

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/relay-overlay/relays/entity"
)

func kindsShareNothing(t *trial) {
	// The names differ only in ways that a collation, a pattern or a narrow column may overlook.
	prefix := t.newKind(1).name
	padding := strings.Repeat("x", 255-len(prefix))
	var kinds []kind
	for i, suffix := range []string{"", "a", "A", "a ", "_", "%", "/", "\u00e9", "e\u0301", "世界🙂", `'"\;$1{},`, padding + "1", padding + "2"} {
		kinds = append(kinds, kind{t, prefix + suffix, i + 1})
	}
	const lease = "one name in every kind"
	for i, k := range kinds {
		same(t, "the rows of a new kind", k.rows(), nil)
		k.wantStates("in a new kind", nil, "key", "akey")
		if k.renew(lease, long) {
			t.failf("Renew for %q has found the lease of another kind", k.name)
		}
		t.must("Begin", t.store.Begin(t.ctx, k.name, k.shards, lease, long))
		fence := int64(i + 1)
		k.hold(lease, fence)
		k.put(entity.Write{Fence: fence, Key: "key", State: []byte(k.name)}, entity.Write{Fence: fence, Key: "akey"})
	}
	kinds[0].end(lease)
	kinds[0].put(entity.Write{Fence: 1, Key: "akey", Delete: true})
	for i, k := range kinds[1:] {
		var rows []entity.Row
		for shard := range k.shards {
			rows = append(rows, entity.Row{Shard: shard, Fence: int64(i + 2), Lease: lease})
		}
		same(t, fmt.Sprintf("the rows of %q", k.name), k.rows(), rows)
		same(t, "the shards fenced under another kind's fence", k.write(entity.Write{Fence: 1, Key: "key"}), []int{0})
		k.wantStates("after calls for other kinds", states{"key": []byte(k.name), "akey": nil})
	}
}

func theFirstBeginFixesTheShards(t *trial) {
	k := t.newKind(8)
	first, second := k.begin(long), k.begin(long)
	k.end(first)
	k.end(second)
	for _, shards := range []int{7, 9} {
		if err := t.store.Begin(t.ctx, k.name, shards, fmt.Sprint("other", shards), long); !errors.Is(err, entity.ErrMismatch) {
			t.failf("Begin with %d shards after one with 8 returned %q, want ErrMismatch", shards, fmt.Sprint(err))
		}
	}
	k.hold(k.begin(long), 1)
}

func concurrentBeginsAgree(t *trial) {
	for range 10 {
		k := t.newKind(0)
		accepted := make([]bool, 4)
		t.each(len(accepted), func(i int) {
			err := t.store.Begin(t.ctx, k.name, 1+i%2, fmt.Sprint("lease", i), long)
			if accepted[i] = err == nil; !errors.Is(err, entity.ErrMismatch) {
				t.must("Begin", err)
			}
		})
		if one := accepted[0]; !slices.Equal(accepted, []bool{one, !one, one, !one}) {
			t.failf("concurrent first Begins with 1, 2, 1 and 2 shards were accepted as %v, want those of one number", accepted)
		}
	}
}
