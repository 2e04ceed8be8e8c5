// Package slab copies tiny bodies into shared blocks, so that a copy costs less than
// an allocation. A copy that is kept keeps its block alive, which is why blocks are
// small: no copy holds more than 128 bytes or its own size.
package slab

const (
	blockSize = 128
	largest   = blockSize / 2
)

// Slab is ready to use. It is not safe for concurrent use.
type Slab struct{ free []byte }

// Copy returns a copy of b with no spare capacity, or nil if b is empty.
func (s *Slab) Copy(b []byte) []byte {
	if len(b) == 0 {
		return nil
	}
	c := s.take(len(b))
	copy(c, b)
	return c
}

// take returns n zero bytes with no spare capacity.
func (s *Slab) take(n int) []byte {
	if n > largest {
		return make([]byte, n)
	}
	if len(s.free) < n {
		s.free = make([]byte, blockSize)
	}
	b := s.free[:n:n]
	s.free = s.free[n:]
	return b
}
