package frame

import (
	"encoding/binary"

	"github.com/relay-overlay/relays/internal/wire"
)

// An item's first byte is a message's kind, or tagAck plus a verdict, with
// tagSealed if a seal follows, and tagPartly if a count of accepted messages does.
const (
	tagAck    = 0x80
	tagSealed = 0x40
	tagPartly = 0x20
)

// The fields that a message has. Without hasHeader or hasAction, it shares
// those with the message before it in the frame.
const (
	hasHeader = 1 << iota
	hasAction
	hasNumber
	hasBody
	hasParams
	hasTrace
	hasSeal
	hasReseal
	hasReach
	hasControlKeys
	hasPath
	hasExtension
	hasLazyAck
	hasFollowers
	allFields      = 1<<iota - 1
	followerFields = hasAction | hasBody | hasTrace | hasExtension
)

// fullSize is where a frame stops taking items. For one above 32 KiB, gRPC's usual
// codec clears a pooled buffer of 1 MiB.
const fullSize = 28 << 10

// PartSize is the most that a frame of version 2 holds. More is sent in parts, each of
// which shows that the connection makes progress.
const PartSize = 31 << 10

// history is what the next item of a frame is encoded against.
type history struct {
	key         wire.Key
	relay       wire.ID
	action      string
	seq, ackSeq uint64
}

// Encoder gathers the items of a Data frame.
type Encoder struct {
	buf   []byte
	items int
	last  history
}

// Empty reports whether there is no item.
func (e *Encoder) Empty() bool { return e.items == 0 }

// Full reports whether [Encoder.Take] must be called before the next item.
func (e *Encoder) Full() bool { return len(e.buf) >= fullSize || e.items >= MaxItems }

// HasRoom reports whether m leaves the frame about as small as a full one, or is its first item.
func (e *Encoder) HasRoom(m *wire.Message) bool {
	return e.Empty() || len(e.buf)+wire.Size(m) <= fullSize
}

// Take returns the items, valid until the next is added, and starts anew.
func (e *Encoder) Take() []byte {
	items := e.buf
	*e = Encoder{}
	if cap(items) <= 4*fullSize {
		e.buf = items[:0]
	}
	return items
}

// Ack adds an ack.
func (e *Encoder) Ack(a wire.Ack) {
	tag := tagAck | byte(a.Verdict)
	if a.Seal != 0 {
		tag |= tagSealed
	}
	if a.Accepted != 0 {
		tag |= tagPartly
	}
	e.buf = appendSeq(append(e.buf, tag), a.Seq, &e.last.ackSeq)
	if a.Seal != 0 {
		e.buf = appendFixed(e.buf, a.Seal)
	}
	if a.Accepted != 0 {
		e.buf = appendCount(e.buf, int(a.Accepted))
	}
	e.items++
}

// Fits reports whether m is within the limits, which [Encoder.Message] takes for granted.
func Fits(m *wire.Message) bool {
	for i := range m.Params {
		if len(m.Params[i].Label.Data) > MaxLabel {
			return false
		}
	}
	return wire.Size(m) <= MaxPayload && len(m.Params) <= MaxParams &&
		len(m.Reach.Label.Data) <= MaxLabel && len(m.Path) <= MaxPath && m.Kind < wire.Kinds
}

func (e *Encoder) fields(m *wire.Message) uint64 {
	return when(m.Key != e.last.key || m.Relay != e.last.relay, hasHeader) |
		when(m.Action != e.last.action, hasAction) |
		when(m.Number != 0, hasNumber) |
		when(len(m.Body) > 0, hasBody) |
		when(len(m.Params) > 0, hasParams) |
		when(m.Trace != wire.Trace{}, hasTrace) |
		when(m.Seal != 0, hasSeal) |
		when(m.Reseal, hasReseal) |
		when(m.Reach != wire.Reach{}, hasReach) |
		when(len(m.ControlKeys) > 0, hasControlKeys) |
		when(len(m.Path) > 0, hasPath) |
		when(m.Extension != "", hasExtension) |
		when(m.LazyAck, hasLazyAck) |
		when(wire.Count(m) > 1, hasFollowers)
}

func when(set bool, field uint64) uint64 {
	if set {
		return field
	}
	return 0
}

// Message adds a message. Each relay parameter takes along the address of its
// layer, which the receiver may never have heard of.
func (e *Encoder) Message(m *wire.Envelope, address func(wire.RID) string) {
	fields := e.beforeBody(m)
	e.buf = append(e.buf, m.Body...)
	e.afterBody(m, fields, address)
}

// TakeAround is [Encoder.Message] and [Encoder.Take], but leaves out the bytes of m's body. They belong between the results.
func (e *Encoder) TakeAround(m *wire.Envelope, address func(wire.RID) string) (before, after []byte) {
	fields := e.beforeBody(m)
	gap := len(e.buf)
	e.afterBody(m, fields, address)
	items := e.Take()
	return items[:gap], items[gap:]
}

func (e *Encoder) beforeBody(m *wire.Envelope) (fields uint64) {
	fields = e.fields(&m.Message)
	b := binary.AppendUvarint(append(e.buf, byte(m.Kind)), fields)
	b = appendSeq(b, m.Seq, &e.last.seq)
	if fields&hasHeader != 0 {
		b = appendID(appendKey(b, m.Key), m.Relay)
		e.last.key, e.last.relay = m.Key, m.Relay
	}
	if fields&hasAction != 0 {
		b = appendBytes(b, m.Action)
		e.last.action = m.Action
	}
	if fields&hasNumber != 0 {
		b = binary.AppendUvarint(b, m.Number)
	}
	if fields&hasBody != 0 {
		b = appendCount(b, len(m.Body))
	}
	e.buf = b
	return fields
}

func (e *Encoder) afterBody(m *wire.Envelope, fields uint64, address func(wire.RID) string) {
	b := e.buf
	if fields >= hasParams {
		b = appendRare(b, fields, &m.Message, address)
	}
	if fields&hasFollowers != 0 {
		followers := wire.Followers(&m.Message)
		b = appendCount(b, len(followers))
		for i := range followers {
			b = e.appendFollower(b, &followers[i])
		}
	}
	e.buf = b
	e.items++
}

func (e *Encoder) appendFollower(b []byte, f *wire.Follower) []byte {
	fields := when(f.Action != e.last.action, hasAction) | when(len(f.Body) > 0, hasBody) |
		when(f.Trace != wire.Trace{}, hasTrace) | when(f.Extension != "", hasExtension)
	if b = binary.AppendUvarint(b, fields); fields&hasAction != 0 {
		b, e.last.action = appendBytes(b, f.Action), f.Action
	}
	if fields&hasBody != 0 {
		b = appendBytes(b, f.Body)
	}
	if fields&hasTrace != 0 {
		b = appendTrace(b, &f.Trace)
	}
	if fields&hasExtension != 0 {
		b = appendBytes(b, f.Extension)
	}
	return b
}

func appendTrace(b []byte, t *wire.Trace) []byte {
	return appendFlag(append(append(b, t.TraceID[:]...), t.SpanID[:]...), t.Sampled)
}

func appendRare(b []byte, fields uint64, m *wire.Message, address func(wire.RID) string) []byte {
	if fields&hasParams != 0 {
		b = appendCount(b, len(m.Params))
		for i := range m.Params {
			b = appendBytes(appendParam(b, &m.Params[i]), address(m.Params[i].ID.RID))
		}
	}
	if fields&hasTrace != 0 {
		b = appendTrace(b, &m.Trace)
	}
	if fields&hasSeal != 0 {
		b = appendFixed(b, m.Seal)
	}
	if fields&hasReach != 0 {
		b = appendReach(b, &m.Reach)
	}
	if fields&hasControlKeys != 0 {
		// A probe that looks for fewer keys only finds a lost one later.
		b = appendKeys(b, m.ControlKeys[:min(len(m.ControlKeys), MaxKeys)])
	}
	if fields&hasPath != 0 {
		b = appendKeys(b, m.Path)
	}
	if fields&hasExtension != 0 {
		b = appendBytes(b, m.Extension)
	}
	return b
}

// appendSeq writes how each half of seq differs from the last, since a layer
// counts in both.
func appendSeq(b []byte, seq uint64, last *uint64) []byte {
	high, low := int32(seq>>32)-int32(*last>>32), int32(seq)-int32(*last)
	*last = seq
	return binary.AppendVarint(binary.AppendVarint(b, int64(high)), int64(low))
}

func appendKey(b []byte, k wire.Key) []byte { return appendFixed(appendFixed(b, k.RID), k.Secret) }

func appendKeys(b []byte, keys []wire.Key) []byte { return appendList(b, keys, appendKey) }

func appendID(b []byte, id wire.ID) []byte { return binary.AppendUvarint(appendFixed(b, id.RID), id.N) }

func appendReach(b []byte, r *wire.Reach) []byte {
	b = appendFixed(appendCount(b, min(max(r.Level, 0), wire.MaxLevel)), r.SinkRID)
	b = appendBytes(binary.AppendUvarint(b, r.Label.Priority), r.Label.Data)
	return appendFlag(b, r.Draining)
}

func appendParam(b []byte, p *wire.Param) []byte {
	return appendReach(appendID(appendKey(b, p.Key), p.ID), &p.Reach)
}
