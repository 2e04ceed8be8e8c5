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
	if len(b) > largest {
		c := make([]byte, len(b)) // The compiler doesn't clear what the next line fills.
		copy(c, b)
		return c
	}
	if len(s.free) < len(b) {
		s.free = make([]byte, blockSize)
	}
	c := s.free[:len(b):len(b)]
	s.free = s.free[copy(c, b):]
	return c
}
