package frame

import (
	"encoding/binary"
	"math"
	"time"

	"github.com/relay-overlay/relays/internal/wire"
)

// Record is what a member says about itself. Only that member changes it.
type Record struct {
	RID wire.RID
	// Version grows with each change.
	Version uint64
	Leaving bool
	// OldNeighbour says that the member has a link to a node that carries no view.
	OldNeighbour bool
	// Key and Tie are its position in the overlay.
	Key uint64
	Tie uint32

	Name, Address, Cluster, Metadata string

	// Kinds are those of entities that it hosts. HandingOver says that it has begun to leave, and stays in the
	// overlay until its shards are handed on.
	Kinds       []Hosting
	HandingOver bool
}

// Tombstone says that a member is gone.
type Tombstone struct {
	RID     wire.RID
	Crashed bool
	// Age lets all members forget it at about the same time.
	Age time.Duration
}

// Founding identifies the start of a node. A cluster keeps those of its oldest.
type Founding struct {
	// Time counts milliseconds since 1970.
	Time, Random uint64
}

// News is a note with parts of a view.
type News struct {
	Foundings []Founding
	Records   []*Record
	Gone      []Tombstone
}

// Encode returns the note.
func (n News) Encode() []byte {
	b := appendList([]byte{byte(KindNews)}, n.Foundings, func(b []byte, f Founding) []byte {
		return appendFixed(appendFixed(b, f.Time), f.Random)
	})
	b = appendList(appendList(b, n.Records, appendRecord), n.Gone, func(b []byte, t Tombstone) []byte {
		return binary.AppendUvarint(appendFlag(appendFixed(b, t.RID), t.Crashed), uint64(max(t.Age.Milliseconds(), 0)))
	})
	return appendHosts(b, n.Records)
}

func appendRecord(b []byte, r *Record) []byte {
	b = appendFlag(appendFlag(binary.AppendUvarint(appendFixed(b, r.RID), r.Version), r.Leaving), r.OldNeighbour)
	b = binary.AppendUvarint(appendFixed(b, r.Key), uint64(r.Tie))
	return appendBytes(appendBytes(appendBytes(appendBytes(b, r.Name), r.Address), r.Cluster), r.Metadata)
}

// DecodeNews reads what [News.Encode] wrote. A later version may add to the note's end.
func DecodeNews(note []byte) (n News, err error) {
	r := open(note, Type(KindNews))
	n.Foundings = list(&r, MaxFoundings, "the number of foundings", func() Founding { return Founding{r.fixed(), r.fixed()} })
	n.Records = list(&r, MaxMembers, "the number of records", r.record)
	n.Gone = list(&r, MaxMembers, "the number of tombstones", func() Tombstone {
		return Tombstone{r.rid(), r.flag(), time.Duration(min(r.uvarint(), math.MaxUint32)) * time.Millisecond}
	})
	r.hosts(n.Records)
	return n, r.err
}

func (r *reader) record() *Record {
	return &Record{
		RID: r.rid(), Version: r.uvarint(), Leaving: r.flag(), OldNeighbour: r.flag(), Key: r.fixed(), Tie: uint32(r.uvarint()),
		Name: r.text(MaxName, "a name's length"), Address: r.text(MaxAddress, "an address's length"),
		Cluster: r.text(MaxName, "a name's length"), Metadata: r.text(MaxMetadata, "the metadata's length"),
	}
}

// Summary is a note that says which records its sender has.
type Summary struct {
	// IsReply says that it answers the receiver's summary.
	IsReply  bool
	Versions []RecordVersion
}

// RecordVersion names a [Record].
type RecordVersion struct {
	RID     wire.RID
	Version uint64
}

// Encode returns the note.
func (s Summary) Encode() []byte {
	return appendList(appendFlag([]byte{byte(KindSummary)}, s.IsReply), s.Versions, func(b []byte, v RecordVersion) []byte {
		return binary.AppendUvarint(appendFixed(b, v.RID), v.Version)
	})
}

// DecodeSummary reads what [Summary.Encode] wrote.
func DecodeSummary(note []byte) (s Summary, err error) {
	r := open(note, Type(KindSummary))
	s.IsReply = r.flag()
	s.Versions = list(&r, MaxMembers, "the number of records", func() RecordVersion { return RecordVersion{r.rid(), r.uvarint()} })
	return s, r.end()
}

// EncodeNumber returns a note that has just a number: a digest, or an echo or its request.
func EncodeNumber(kind NoteKind, n uint64) []byte { return appendFixed([]byte{byte(kind)}, n) }

// DecodeNumber reads what [EncodeNumber] wrote.
func DecodeNumber(note []byte) (uint64, error) {
	r := open(note, Type(KindOf(note)))
	n := r.fixed()
	return n, r.end()
}
