package slab

import (
	"bytes"
	"testing"

	"github.com/stretchr/testify/assert"
)

func TestCopiesShareNoByte(t *testing.T) {
	var (
		s      Slab
		copies [][]byte
	)
	for n := range 2 * blockSize {
		original := bytes.Repeat([]byte{byte(n)}, n)
		copies = append(copies, s.Copy(original))
		clear(original)
	}
	assert.Nil(t, copies[0])
	for n, c := range copies {
		assert.Equal(t, n, cap(c), "an append would write into the next copy")
		assert.Equal(t, n, bytes.Count(c, []byte{byte(n)}))
	}
}

func TestTinyCopiesShareAnAllocation(t *testing.T) {
	var s Slab
	body := make([]byte, 8)
	assert.EqualValues(t, 1, testing.AllocsPerRun(10, func() {
		for range blockSize / len(body) {
			s.Copy(body)
		}
	}))
}

func TestTextsStayAsTheyWereCopied(t *testing.T) {
	var (
		s      Text
		copies []string
	)
	for n := range 2 * blockSize {
		original := bytes.Repeat([]byte{byte(n)}, n)
		copies = append(copies, s.Copy(original))
		clear(original)
	}
	for n, c := range copies {
		assert.Equal(t, string(bytes.Repeat([]byte{byte(n)}, n)), c)
	}
}

func TestValuesAreZeroAndShareNothing(t *testing.T) {
	var v Values[int]
	for i := range 100 {
		n := i % valuesInBlock
		taken := v.Take(n)
		assert.Equal(t, n, cap(taken))
		for j := range taken {
			assert.Zero(t, taken[j])
			taken[j] = 1
		}
	}
}
