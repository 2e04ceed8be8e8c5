// Package wire defines what relay layers say to each other: identifiers,
// messages and acks. It holds no behaviour, so the layer, its checker and the
// links can share it.
package wire

import "fmt"

// RID is the address of one start of a relay layer. Zero is the paper's ⊥.
type RID uint64

// ID names a relay. The zero ID is ⊥.
type ID struct {
	RID RID    // the layer that owns the relay
	N   uint64 // counts from 1 and is never reused
}

// IsZero reports whether id is ⊥.
func (id ID) IsZero() bool { return id == ID{} }

func (id ID) String() string {
	if id.IsZero() {
		return "⊥"
	}
	return fmt.Sprintf("%d/%d", id.RID, id.N)
}

// Key is one holder's right to send to one relay.
type Key struct {
	RID    RID // the layer that the key belongs to
	Secret uint64
}

// String returns a short hash, so that printing a key never gives it away.
func (k Key) String() string {
	return fmt.Sprintf("%06x", Mix(Mix(uint64(k.RID))^k.Secret)>>40)
}

// Mix scatters the bits of x. It is the finalizer of SplitMix64.
func Mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// Label is what the owner of a sink tells all who can reach it.
type Label struct {
	// Priority is 0 for a process that stays, and its rank once it leaves.
	Priority uint64
	// Data is free for a protocol, such as a position in an overlay.
	Data string
}

// MaxLevel caps levels, so that adding one to a corrupted level cannot overflow.
const MaxLevel = 1 << 30

// Reach is what a relay knows about its way to the sink.
type Reach struct {
	Level   int
	SinkRID RID
	Label   Label
	// Draining asks holders to close the relay. Once set, it stays.
	Draining bool
}

// Param is a relay parameter: a reference in transit. Its Level is that of
// the relay to be made from it.
type Param struct {
	Key Key
	ID  ID
	Reach
}

// Trace is a W3C trace context. It is a plain value so that carrying it
// allocates nothing.
type Trace struct {
	TraceID [16]byte
	SpanID  [8]byte
	Sampled bool
	local   bool
}

// IsLocal reports whether t's span was made in this node. That is false in a message from another.
func IsLocal(t Trace) bool { return t.local }

// WithLocal returns t with the given answer to [IsLocal].
func WithLocal(t Trace, local bool) Trace {
	t.local = local
	return t
}

// Unsampled returns the trace of a message that is to start none, such as one that has lost the draw.
// No process that passes it on draws again and starts half a trace. It is no valid span context.
func Unsampled() Trace { return Trace{TraceID: [16]byte{15: 1}} }
