package slab

import "strings"

// Text is a [Slab] for strings. It is ready to use, and must not be copied afterwards.
type Text struct{ block strings.Builder }

// Copy returns b as a string.
func (t *Text) Copy(b []byte) string {
	if len(b) == 0 || len(b) > largest {
		return string(b)
	}
	if t.block.Cap()-t.block.Len() < len(b) {
		t.block.Reset()
		t.block.Grow(blockSize)
	}
	start := t.block.Len()
	t.block.Write(b) // It only appends, so the earlier strings stay as they are.
	return t.block.String()[start:]
}

// valuesInBlock bounds how many others a value that is kept keeps alive.
const valuesInBlock = 8

// Values is a [Slab] for values that mostly live briefly. It is ready to use.
type Values[T any] struct{ free []T }

// Take returns n zero values, with no spare capacity.
func (v *Values[T]) Take(n int) []T {
	if n > valuesInBlock/2 {
		return make([]T, n)
	}
	if len(v.free) < n {
		v.free = make([]T, valuesInBlock)
	}
	taken := v.free[:n:n]
	v.free = v.free[n:]
	return taken
}
