package frame

import (
	"cmp"
	"encoding/binary"

	"github.com/relay-overlay/relays/internal/wire"
)

// The limits of entities on the wire.
const (
	MaxShards = 1 << 16 // of one kind
	MaxKinds  = 256     // that one member hosts
)

// EntityKind is what all members that host a kind of entity must agree on.
type EntityKind struct {
	Name   string
	Shards int
	// Stored says that the kind has a store.
	Stored bool
}

// Hosting says that a member hosts a kind.
type Hosting struct {
	EntityKind
	// Failing says that the member cannot use the kind's store at present.
	Failing bool
}

// Epoch orders the holders of one shard.
type Epoch struct {
	// Generation grows whenever the shard is created. Creator tells two creations of one
	// generation apart, and is lower for the earlier. Both are 0 for a kind with a store.
	Generation, Creator uint64
	// Moves grows with each move. With a store it is the fence.
	Moves uint64
}

// Compare lets the earlier creation win, so that a node which has founded a cluster of its own for
// a moment takes no shard from the members that have the data.
func (e Epoch) Compare(other Epoch) int {
	return cmp.Or(cmp.Compare(e.Generation, other.Generation), cmp.Compare(other.Creator, e.Creator), cmp.Compare(e.Moves, other.Moves))
}

// Entry says who has held a shard from an epoch on. Its holder is 0 if nobody has.
type Entry struct {
	Shard int
	Epoch
	Holder wire.RID
}

// ShardNote is a note of any kind from [Directory] to [MoveCancel]. docs/wire.md says
// which fields each kind uses.
type ShardNote struct {
	Kind   NoteKind
	Entity EntityKind
	// Serial names a census or a move among those of the member that has begun it.
	Serial, Digest uint64
	Count          int
	Flag           bool
	Entries        []Entry
	Data           []byte
	Trace          wire.Trace
}

// Encode returns the note.
func (n *ShardNote) Encode() []byte {
	b := append(make([]byte, 0, 64+len(n.Entity.Name)+24*len(n.Entries)+len(n.Data)), byte(n.Kind))
	b = appendFixed(binary.AppendUvarint(appendEntityKind(b, n.Entity), n.Serial), n.Digest)
	b = appendList(appendFlag(appendCount(b, n.Count), n.Flag), n.Entries, func(b []byte, e Entry) []byte {
		b = appendFixed(binary.AppendUvarint(appendCount(b, e.Shard), e.Generation), e.Creator)
		return appendFixed(binary.AppendUvarint(b, e.Moves), e.Holder)
	})
	if b = appendFlag(appendBytes(b, n.Data), n.Trace.Sampled); n.Trace.Sampled {
		b = append(append(b, n.Trace.TraceID[:]...), n.Trace.SpanID[:]...)
	}
	return b
}

// DecodeShardNote reads what [ShardNote.Encode] wrote. A later version may add to the note's end.
func DecodeShardNote(note []byte) (n ShardNote, err error) {
	r := reader{b: note}
	n.Kind, n.Entity, n.Serial, n.Digest = NoteKind(r.byte()), r.entityKind(), r.uvarint(), r.fixed()
	n.Count, n.Flag = r.upTo(MaxShards, "the number of shards"), r.flag()
	n.Entries = list(&r, n.Entity.Shards, "the number of entries", func() Entry {
		return Entry{r.upTo(n.Entity.Shards-1, "a shard"), Epoch{r.uvarint(), r.fixed(), r.uvarint()}, r.rid()}
	})
	if data := r.bytes(MaxSize, "a piece's length"); len(data) > 0 {
		n.Data = data
	}
	if n.Trace.Sampled = r.flag(); n.Trace.Sampled {
		copy(n.Trace.TraceID[:], r.take(len(n.Trace.TraceID)))
		copy(n.Trace.SpanID[:], r.take(len(n.Trace.SpanID)))
	}
	return n, r.err
}

func appendEntityKind(b []byte, k EntityKind) []byte {
	return appendFlag(appendCount(appendBytes(b, k.Name), k.Shards), k.Stored)
}

func (r *reader) entityKind() EntityKind {
	return EntityKind{r.text(MaxName, "a name's length"), r.upTo(MaxShards, "the number of shards"), r.flag()}
}

// appendHosts adds to a note of news what its records say about entities, if any of them does.
func appendHosts(b []byte, records []*Record) []byte {
	var hosts []int
	for i, r := range records {
		if len(r.Kinds) > 0 || r.HandingOver {
			hosts = append(hosts, i)
		}
	}
	if len(hosts) == 0 {
		return b
	}
	return appendList(b, hosts, func(b []byte, i int) []byte {
		return appendList(appendFlag(appendCount(b, i), records[i].HandingOver), records[i].Kinds, func(b []byte, h Hosting) []byte {
			return appendFlag(appendEntityKind(b, h.EntityKind), h.Failing)
		})
	})
}

func (r *reader) hosts(records []*Record) {
	if len(r.b) == 0 {
		return
	}
	for n := r.upTo(len(records), "the number of hosts"); n > 0 && r.err == nil; n-- {
		host := records[r.upTo(len(records)-1, "a host's record")]
		host.HandingOver = r.flag()
		host.Kinds = list(r, MaxKinds, "the number of kinds", func() Hosting {
			h := Hosting{r.entityKind(), r.flag()}
			if h.Shards == 0 {
				r.fail("a kind has no shard")
			}
			return h
		})
	}
}
