package service

import (
	"encoding/binary"
	"maps"
	"math"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/slab"
)

// Package relays exports these limits of a message's header and of an error's code.
const (
	MaxHeaderFields = 64
	MaxHeaderBytes  = 16 << 10
	MaxCode         = 256
)

// Header is the header of a user's message, encoded. The zero Header has no field.
type Header string

// maxEncodedHeader adds the two lengths of each field, which take up to three bytes each.
const maxEncodedHeader = MaxHeaderBytes + 6*MaxHeaderFields

// EncodeHeader fails with [ErrLimit] if the fields are too many or too long.
func EncodeHeader(fields map[string]string) (Header, error) {
	if len(fields) == 0 {
		return "", nil
	}
	if len(fields) > MaxHeaderFields {
		return "", overLimit("fields in the header", len(fields), MaxHeaderFields)
	}
	size := 0
	for name, value := range fields {
		size += len(name) + len(value)
	}
	if size > MaxHeaderBytes {
		return "", overLimit("bytes in the header", size, MaxHeaderBytes)
	}
	b := make([]byte, 0, size+4*len(fields))
	for _, name := range slices.Sorted(maps.Keys(fields)) {
		b = appendString(appendString(b, name), fields[name])
	}
	return Header(b), nil
}

// Fields returns nil if there is none. It stops at what it cannot read.
func (h Header) Fields() (fields map[string]string) {
	for r := (textReader{rest: string(h)}); r.rest != "" && len(fields) < MaxHeaderFields; {
		name, value := r.string(MaxHeaderBytes), r.string(MaxHeaderBytes)
		if r.failed {
			break
		}
		if fields == nil {
			fields = map[string]string{}
		}
		fields[name] = value
	}
	return fields
}

// extension is what a message carries beside its action and body. A node of the first release
// drops it, so only a direct relay, which never leads to one, may depend on it.
type extension struct {
	// number names a request on a direct relay, and key is the key of that request. The
	// action then stays the same from one message to the next, and is not sent again.
	number uint64
	key    string
	nested bool
	// timeout is what is left until the caller's deadline, or 0 if it has none.
	timeout time.Duration
	header  Header
	code    string
	// entity is the kind that a request is for, and stamp that of its target.
	entity string
	stamp  shard.Stamp
	// depth is that of a nested call, or 0 if that is 1.
	depth int
}

// The fields that an extension has. A later release appends its own, which this one ignores.
const (
	hasNumber = 1 << iota
	hasKey
	hasNested
	hasTimeout
	hasHeader
	hasCode
	hasEntity
	hasDepth
)

func (x *extension) encode(texts *slab.Text) string {
	if *x == (extension{}) {
		return ""
	}
	var room [96]byte
	b := append(room[:0], 0)
	if x.depth > 1 {
		b = binary.AppendUvarint(room[:0], hasDepth) // The other fields have their bits in the first of its two bytes.
	}
	if x.number != 0 {
		b[0] |= hasNumber
		b = binary.AppendUvarint(b, x.number)
	}
	if x.key != "" {
		b[0] |= hasKey
		b = appendString(b, x.key)
	}
	if x.nested {
		b[0] |= hasNested
	}
	if x.timeout > 0 {
		b[0] |= hasTimeout
		b = binary.AppendUvarint(b, uint64(x.timeout))
	}
	if x.header != "" {
		b[0] |= hasHeader
		b = appendString(b, string(x.header))
	}
	if x.code != "" {
		b[0] |= hasCode
		b = appendString(b, x.code)
	}
	if x.entity != "" {
		b[0] |= hasEntity
		b = binary.AppendUvarint(appendString(b, x.entity), uint64(x.stamp))
	}
	if x.depth > 1 {
		b = binary.AppendUvarint(b, uint64(x.depth))
	}
	return texts.Copy(b)
}

// parseExtension returns the zero extension for what it cannot read.
func parseExtension(s string) (x extension) {
	if s == "" {
		return x
	}
	r := textReader{rest: s}
	fields := r.number()
	if fields&hasNumber != 0 {
		x.number = r.number()
	}
	if fields&hasKey != 0 {
		x.key = r.string(MaxKey)
	}
	x.nested = fields&hasNested != 0
	if fields&hasTimeout != 0 {
		x.timeout = time.Duration(min(r.number(), math.MaxInt64))
	}
	if fields&hasHeader != 0 {
		x.header = Header(r.string(maxEncodedHeader))
	}
	if fields&hasCode != 0 {
		x.code = r.string(MaxCode)
	}
	if fields&hasEntity != 0 {
		x.entity, x.stamp = r.string(frame.MaxName), shard.Stamp(r.number())
	}
	if fields&hasDepth != 0 {
		x.depth = int(min(r.number(), math.MaxInt32))
	}
	if r.failed {
		return extension{}
	}
	return x
}

func appendString(b []byte, s string) []byte {
	return append(binary.AppendUvarint(b, uint64(len(s))), s...)
}

// textReader reads varints and strings from a string, without a copy.
type textReader struct {
	rest   string
	failed bool
}

func (r *textReader) number() uint64 {
	x, n := binary.Uvarint([]byte(r.rest[:min(len(r.rest), binary.MaxVarintLen64)]))
	if n <= 0 {
		r.rest, r.failed = "", true
		return 0
	}
	r.rest = r.rest[n:]
	return x
}

func (r *textReader) string(limit int) (s string) {
	size := r.number()
	if size > uint64(min(limit, len(r.rest))) {
		r.rest, r.failed = "", true
		return ""
	}
	s, r.rest = r.rest[:size], r.rest[size:]
	return s
}
