package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math"
	"reflect"
	"runtime"
	"time"
)

var (
	weighHeap     = command[nothing, float64]{"weigh", (*member).weigh}
	countEntities = command[nothing, int]{"count entities", (*member).countEntities}
)

func (m *member) countEntities(context.Context, nothing) (int, error) {
	return m.node.Status().Kinds[0].Entities, nil
}

// weigh returns the bytes of the live heap.
func (*member) weigh(context.Context, nothing) (float64, error) {
	// What a sync.Pool holds survives one collection.
	runtime.GC()
	runtime.GC()
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return float64(stats.HeapAlloc), nil
}

// footprint is a number of bytes for entities that a handler has used, and for ones that have moved since.
type footprint struct{ used, moved float64 }

func entityMemory(ctx context.Context, s settings) error {
	// A map is emptiest just after it has doubled, so counts that span one doubling meet its worst load.
	// The two smaller ones show what it costs that each shard has a map, however few entities are in it.
	few, most, steps := amount(s, []int{10_000, 100_000}, nil), amount(s, 1_000_000, 5000), amount(s, 8, 1)
	own, err := ownBytes()
	if err != nil {
		return err
	}
	empty, err := heapsWith(ctx, s, 0)
	if err != nil {
		return err
	}
	fmt.Printf("  %-34s %14s %14s\n", "", "used", "just moved")
	row := func(what string, f footprint) {
		fmt.Printf("  %-34s %14s %14s\n", what, number(f.used), number(f.moved))
	}
	row("subtracted: a heap without any", empty)
	row("subtracted: each key and state", own)
	overhead := func(n int) (footprint, error) {
		full, err := heapsWith(ctx, s, n)
		f := footprint{(full.used-empty.used)/float64(n) - own.used, (full.moved-empty.moved)/float64(n) - own.moved}
		if err == nil {
			row(fmt.Sprint(n, " entities"), f)
		}
		return f, err
	}
	for _, n := range few {
		if _, err := overhead(n); err != nil {
			return err
		}
	}
	var worst footprint
	for i := steps - 1; i >= 0; i-- {
		f, err := overhead(int(float64(most) / math.Exp2(float64(i)/float64(steps))))
		if err != nil {
			return err
		}
		worst = footprint{max(worst.used, f.used), max(worst.moved, f.moved)}
	}
	row(fmt.Sprint("the worst above ", most/2), worst)
	return nil
}

// ownBytes is the size of a key and its state: the struct and its text, or else the JSON.
// What the allocator adds by rounding up is not in it, and so counts as overhead.
func ownBytes() (footprint, error) {
	key := accountKey(0)
	state := account{1, contentOf(key)}
	encoded, err := json.Marshal(state)
	inMemory := int(reflect.TypeFor[account]().Size()) + len(state.Content)
	return footprint{float64(len(key) + inMemory), float64(len(key) + len(encoded))}, err
}

// heapsWith weighs a new member that has opened n accounts, and then another that it has left them to.
func heapsWith(ctx context.Context, s settings, n int) (f footprint, err error) {
	members, seed, err := newFleet(ctx, accountKind, 1)
	if err != nil {
		return f, err
	}
	defer func() { members.close() }()
	weighIdle := func(c *child) (float64, error) {
		// The last messages are held until their acks have come.
		if err := pause(ctx, amount(s, time.Second, 0)); err != nil {
			return 0, err
		}
		return weighHeap.on(c, nothing{})
	}
	if err := members.fill(n); err != nil {
		return f, err
	}
	if f.used, err = weighIdle(members[0]); err != nil {
		return f, err
	}
	if _, err := members.add(ctx, accountKind, seed); err != nil {
		return f, err
	}
	// A leaver that has not yet heard of the other host would have nobody to give its entities to.
	if _, err := awaitBalance.onAll(members, len(members)); err != nil {
		return f, err
	}
	if _, err := leaveCluster.on(members[0], nothing{}); err != nil {
		return f, err
	}
	if f.moved, err = weighIdle(members[1]); err != nil {
		return f, err
	}
	// Lost entities would flatter the figure.
	held, err := countEntities.on(members[1], nothing{})
	if err == nil && held != n {
		err = fmt.Errorf("%d of %d entities have moved", held, n)
	}
	return f, err
}
