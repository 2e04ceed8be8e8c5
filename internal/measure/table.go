package measure

import (
	"maps"
	"strings"
	"sync"
	"sync/atomic"
)

// table is a map that only grows, and is read without a lock. The zero value is empty.
type table[V any] struct {
	mu      sync.Mutex
	entries atomic.Pointer[map[string]*V]
}

// all returns the entries, which the caller must not change.
func (t *table[V]) all() map[string]*V {
	if entries := t.entries.Load(); entries != nil {
		return *entries
	}
	return nil
}

// get returns the entry for a name. It makes a missing one while room is above zero, and
// takes one from that. Otherwise it returns nil.
func (t *table[V]) get(name string, room *atomic.Int32, create func(name string) *V) *V {
	if v := t.all()[name]; v != nil {
		return v
	}
	if room.Load() <= 0 {
		return t.all()[name] // The last of the room may just have gone to this name.
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.all()
	if v := old[name]; v != nil || room.Load() <= 0 {
		return v
	}
	name = strings.Clone(name) // It may be part of a large buffer.
	grown := map[string]*V{name: create(name)}
	maps.Copy(grown, old)
	t.entries.Store(&grown)
	room.Add(-1)
	return grown[name]
}
