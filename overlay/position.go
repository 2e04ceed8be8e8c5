package overlay

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"math"
	"math/bits"

	"github.com/relay-overlay/relays/internal/keyspace"
)

// Key is a point on the line along which the processes are sorted.
type Key uint64

// Hash returns the key of a name: the first eight bytes of its SHA-256, most
// significant first. It is the same in every release.
func Hash(name string) Key {
	sum := sha256.Sum256([]byte(name))
	return Key(binary.BigEndian.Uint64(sum[:]))
}

// Position is where a process stands.
type Position struct {
	Key Key
	// Tie is drawn at random, and orders processes that were given the same Key.
	Tie uint32
}

const positionSize = 12

// Compare orders positions along the line.
func (p Position) Compare(q Position) int {
	return cmp.Or(cmp.Compare(p.Key, q.Key), cmp.Compare(p.Tie, q.Tie))
}

// bits returns the random bits that place the process in a skip graph: on level
// i, it is in one list with all whose i leading bits are the same.
func (p Position) bits() uint64 {
	// The finalizer of SplitMix64. Peers must agree on it.
	x := uint64(p.Key) + uint64(p.Tie)*0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

func (p Position) append(b []byte) []byte {
	return binary.BigEndian.AppendUint32(binary.BigEndian.AppendUint64(b, uint64(p.Key)), p.Tie)
}

func readPosition(b []byte) Position {
	return Position{Key(binary.BigEndian.Uint64(b)), binary.BigEndian.Uint32(b[8:])}
}

// beside returns the next position on one side. There must be one.
func (p Position) beside(s side) Position {
	if s == right {
		if p.Tie++; p.Tie == 0 {
			p.Key++
		}
	} else if p.Tie--; p.Tie == math.MaxUint32 {
		p.Key--
	}
	return p
}

// side is a direction on the line.
type side uint8

const (
	left side = iota
	right
)

func (p Position) sideOf(q Position) side {
	if q.Compare(p) > 0 {
		return right
	}
	return left
}

// before reports whether one who walks toward s meets p before q.
func (s side) before(p, q Position) bool {
	if s == left {
		p, q = q, p
	}
	return p.Key < q.Key || p.Key == q.Key && p.Tie < q.Tie
}

// slot is a place in a process's table: a side, and the number of leading bits
// that the two processes share. The nearest process that fits has it.
type slot uint8

const maxSlots = 2 * 64

func (s slot) side() side { return side(s & 1) }
func (s slot) level() int { return int(s >> 1) }

// slotOf returns the slot of p's table that q fits. A list has only level 0.
func (s Shape) slotOf(p, q Position) slot {
	level := 0
	if s == SkipGraph {
		level = min(bits.LeadingZeros64(p.bits()^q.bits()), 63)
	}
	return slot(level<<1) | slot(p.sideOf(q))
}

// border returns the last key of a, given that b is the next process to its right.
func border(a, b Position) Key { return keyspace.Border(a.Key, b.Key) }
