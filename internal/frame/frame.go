// Package frame encodes what two links say to each other. docs/wire.md
// describes the bytes; a change to them needs a new version.
package frame

import (
	"encoding/binary"
	"errors"
	"fmt"
	"slices"

	"github.com/relay-overlay/relays/internal/wire"
)

// The wire versions that this release speaks.
const (
	MinVersion = 1
	MaxVersion = 2
)

// Type is a frame's first byte.
type Type byte

// The types of frame.
const (
	TypeHello Type = iota + 1
	TypeProof
	TypeOpen
	TypeAnswer
	TypeData
	TypeReceipt
	TypeGoodbye
	// These came with version 2.
	TypePart
	TypeNote
)

// The limits of the wire.
const (
	// MaxSize stays below the 4 MiB that a gRPC server accepts by default.
	MaxSize = 4<<20 - 1024
	// MaxPayload bounds a message's action, body and extension together.
	MaxPayload = 3 << 20
	MaxParams  = 256
	MaxLabel   = 2048
	MaxAddress = 300
	MaxKeys    = 1 << 15 // in a probe
	MaxPath    = 1024
	MaxItems   = 4096 // messages and acks in one frame
	MaxText    = 1024 // a ticket, or the reason for a refusal
	maxHello   = 4096

	MaxName      = 256 // of a member or a cluster
	MaxMetadata  = 4096
	MaxMembers   = 1 << 16
	MaxFoundings = 4
)

// Bytes is a frame in two pieces, so that a large body need not be copied into it. Neither ever changes.
type Bytes struct{ Head, Tail []byte }

// Len returns the size of the frame, which is 0 for none.
func (b Bytes) Len() int { return len(b.Head) + len(b.Tail) }

// Join returns the frame in one piece.
func (b Bytes) Join() []byte {
	if len(b.Tail) == 0 {
		return b.Head
	}
	return slices.Concat(b.Head, b.Tail)
}

// ErrMalformed is wrapped by every error of this package.
var ErrMalformed = errors.New("malformed frame")

// reader keeps its first error, and yields zeros from then on.
type reader struct {
	b   []byte
	err error
}

func open(b []byte, want Type) reader {
	r := reader{b: b}
	if len(b) > MaxSize {
		r.fail("%d bytes, the limit is %d", len(b), MaxSize)
	} else if got := Type(r.byte()); got != want {
		r.fail("type %d where %d is due", got, want)
	}
	return r
}

func (r *reader) fail(format string, args ...any) {
	if r.err == nil {
		r.err = fmt.Errorf("%w: %s", ErrMalformed, fmt.Sprintf(format, args...))
	}
	r.b = nil
}

func (r *reader) end() error {
	if len(r.b) > 0 {
		r.fail("%d bytes too many", len(r.b))
	}
	return r.err
}

func (r *reader) take(n int) []byte {
	if n > len(r.b) {
		r.fail("truncated")
		return nil
	}
	b := r.b[:n:n]
	r.b = r.b[n:]
	return b
}

func (r *reader) byte() byte {
	if b := r.take(1); b != nil {
		return b[0]
	}
	return 0
}

func (r *reader) fixed() uint64 {
	if b := r.take(8); b != nil {
		return binary.BigEndian.Uint64(b)
	}
	return 0
}

func (r *reader) uvarint() uint64 {
	x, n := binary.Uvarint(r.b)
	if n <= 0 {
		r.fail("truncated or overlong number")
		return 0
	}
	r.b = r.b[n:]
	return x
}

func (r *reader) upTo(limit int, what string) int {
	x := r.uvarint()
	if x > uint64(limit) {
		r.fail("%s is %d, the limit is %d", what, x, limit)
		return 0
	}
	return int(x)
}

func (r *reader) bytes(limit int, what string) []byte { return r.take(r.upTo(limit, what)) }

func (r *reader) text(limit int, what string) string { return string(r.bytes(limit, what)) }

func (r *reader) rid() wire.RID { return wire.RID(r.fixed()) }

// list reads a count and so many items. It allocates only for those that are there.
func list[T any](r *reader, limit int, what string, item func() T) (items []T) {
	for n := r.upTo(limit, what); n > 0 && r.err == nil; n-- {
		items = append(items, item())
	}
	return items
}

func appendList[T any](b []byte, items []T, item func([]byte, T) []byte) []byte {
	b = appendCount(b, len(items))
	for _, x := range items {
		b = item(b, x)
	}
	return b
}

func (r *reader) flag() bool { return r.upTo(1, "a flag") == 1 }

func appendFixed[T ~uint64](b []byte, x T) []byte {
	return binary.BigEndian.AppendUint64(b, uint64(x))
}

func appendCount(b []byte, n int) []byte { return binary.AppendUvarint(b, uint64(n)) }

func appendBytes[T string | []byte](b []byte, s T) []byte {
	return append(appendCount(b, len(s)), s...)
}

func appendFlag(b []byte, set bool) []byte {
	if set {
		return append(b, 1)
	}
	return append(b, 0)
}
