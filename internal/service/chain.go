package service

import (
	"cmp"
	"encoding/binary"
	"math"
	"math/bits"
)

// chain is what the label of a nested call says. deadlock.go explains it.
type chain struct {
	round, length uint32
	marker        uint64
}

const (
	chainVersion = 1
	chainSize    = 1 + 4 + 4 + 8
)

func (c chain) encode() string {
	b := binary.BigEndian.AppendUint32(append(make([]byte, 0, chainSize), chainVersion), c.round)
	return string(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint32(b, c.length), c.marker))
}

func parseChain(label string) (c chain, ok bool) {
	if len(label) < chainSize || label[0] != chainVersion {
		return c, false
	}
	b := []byte(label[:chainSize])
	return chain{binary.BigEndian.Uint32(b[1:]), binary.BigEndian.Uint32(b[5:]), binary.BigEndian.Uint64(b[9:])}, true
}

// increment does not wrap around, whatever a peer's label has said.
func increment(n uint32) uint32 { return min(n, math.MaxUint32-1) + 1 }

// extend returns the chain that ends with the given call.
func (c chain) extend(call *nesting) chain {
	if c.round < call.round {
		c = chain{round: call.round}
	}
	if c.length = increment(c.length); bits.OnesCount32(c.length) == 1 {
		c.marker = call.marker
	}
	return c
}

func (c chain) longerThan(other chain) bool {
	return cmp.Or(cmp.Compare(c.round, other.round), cmp.Compare(c.length, other.length), cmp.Compare(c.marker, other.marker)) > 0
}
