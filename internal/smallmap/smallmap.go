// Package smallmap has a map for the case that most are small and a few are
// huge, as the relays of processes are. While small it is one slice, which takes
// less memory than a built-in map and fewer cache misses to search.
package smallmap

import (
	"maps"
	"slices"
)

const few = 16

// Map maps keys to pointers. The zero value is empty and ready to use.
type Map[K comparable, V any] struct {
	pairs []pair[K, V]
	large map[K]*V // replaces pairs once there are more than a few
}

type pair[K comparable, V any] struct {
	key   K
	value *V
}

func (m *Map[K, V]) find(key K) int {
	for i := range m.pairs {
		if m.pairs[i].key == key {
			return i
		}
	}
	return -1
}

// Len returns the number of keys.
func (m *Map[K, V]) Len() int { return len(m.pairs) + len(m.large) }

// Get returns the key's value, or nil.
func (m *Map[K, V]) Get(key K) *V {
	if m.large != nil {
		return m.large[key]
	}
	if i := m.find(key); i >= 0 {
		return m.pairs[i].value
	}
	return nil
}

// Set gives the key a value.
func (m *Map[K, V]) Set(key K, value *V) {
	switch i := m.find(key); {
	case m.large != nil:
		m.large[key] = value
	case i >= 0:
		m.pairs[i].value = value
	case m.pairs == nil:
		m.pairs = append(make([]pair[K, V], 0, 4), pair[K, V]{key, value})
	case len(m.pairs) < few:
		m.pairs = append(m.pairs, pair[K, V]{key, value})
	default:
		m.large = map[K]*V{key: value}
		for _, p := range m.pairs {
			m.large[p.key] = p.value
		}
		m.pairs = nil
	}
}

// Delete removes the key, if it is there.
func (m *Map[K, V]) Delete(key K) {
	if m.large != nil {
		delete(m.large, key)
	} else if i, last := m.find(key), len(m.pairs)-1; i >= 0 {
		m.pairs[i], m.pairs[last] = m.pairs[last], pair[K, V]{}
		m.pairs = m.pairs[:last]
	}
}

// DeleteFunc removes the keys for which drop is true, in no set order.
func (m *Map[K, V]) DeleteFunc(drop func(K, *V) bool) {
	maps.DeleteFunc(m.large, drop)
	m.pairs = slices.DeleteFunc(m.pairs, func(p pair[K, V]) bool { return drop(p.key, p.value) })
}
