package relaylayer

import "math/bits"

// Target stands for the next hop of a relay, and tells nothing but whether two
// are the same. It lets a hub group its relays without comparing all pairs.
// Each layer has other Targets for the same next hops.
type Target struct{ token block }

// Target returns the relay's next hop. It is zero for a sink and for a relay
// that is gone.
//
// The token is the next hop's ID, encrypted with a key that never leaves the layer.
// So different IDs have different tokens, and the layer needs no table of them.
func (l *Layer) Target(ref Ref) Target {
	r := l.find(ref)
	if r == nil || r.sink() {
		return Target{}
	}
	if l.targetKey == (block{}) {
		// The RID keeps two layers apart that a simulation has given the same seed.
		l.targetKey = block{l.draw(), l.draw() ^ uint64(l.rid)}
	}
	return Target{encrypt(l.targetKey, block{uint64(r.out.RID), r.out.N})}
}

// block is a key or a text of 128 bits.
type block struct{ high, low uint64 }

// encrypt is the cipher Speck128/128. Unlike crypto/aes it keeps no expanded key,
// which would take hundreds of bytes in each of a simulation's million layers.
func encrypt(key, text block) block {
	for i := range uint64(32) {
		text, key = text.round(key.low), key.round(i)
	}
	return text
}

func (b block) round(key uint64) block {
	high := (bits.RotateLeft64(b.high, -8) + b.low) ^ key
	return block{high, bits.RotateLeft64(b.low, 3) ^ high}
}
