package frame

import "github.com/relay-overlay/relays/internal/wire"

// NoteKind is the first byte of a note. Notes are what members tell each other
// beside the relay layer, in frames of the type Note.
type NoteKind byte

// The kinds of note. A receiver ignores those that it doesn't know.
const (
	// These are an [Opinion], which the session handles itself.
	Question NoteKind = iota + 1
	QuestionToAll
	Reached
	Unreached
	Verdict
	PleaseDial
	GivenUp

	// These spread the view.
	KindDigest
	KindSummary
	KindNews

	// DirectRequest asks for a direct relay, and has no content. DirectAnswer is followed by an [Answer].
	DirectRequest
	DirectAnswer

	// KindEchoRequest has a number, which its receiver sends back in a KindEcho.
	KindEchoRequest
	KindEcho

	// These are a [ShardNote].
	Directory
	DirectoryDigest
	DirectoryRequest
	CensusRequest
	CensusAnswer
	MoveOffer
	MoveAccept
	MovePiece
	MoveStored
	MoveRelease
	MoveConfirm
	MoveCancel
)

// KindOf returns the kind of a note, or 0 if it is empty.
func KindOf(note []byte) NoteKind {
	if len(note) == 0 {
		return 0
	}
	return NoteKind(note[0])
}

// IsOpinion reports whether a note of this kind is an [Opinion].
func (k NoteKind) IsOpinion() bool { return Question <= k && k <= GivenUp }

// IsShardNote reports whether a note of this kind is a [ShardNote].
func (k NoteKind) IsShardNote() bool { return Directory <= k && k <= MoveCancel }

// Opinion is a note about whether a member can be reached.
type Opinion struct {
	Kind    NoteKind
	Subject wire.RID
	// Dissenters are the members that have not confirmed a Verdict.
	Dissenters []wire.RID
}

// Encode returns the note.
func (o Opinion) Encode() []byte {
	return appendList(appendFixed([]byte{byte(o.Kind)}, o.Subject), o.Dissenters, appendFixed)
}

// DecodeOpinion reads what [Opinion.Encode] wrote.
func DecodeOpinion(note []byte) (o Opinion, err error) {
	r := reader{b: note}
	o.Kind, o.Subject = NoteKind(r.byte()), r.rid()
	o.Dissenters = list(&r, MaxMembers, "the number of dissenters", r.rid)
	return o, r.end()
}
