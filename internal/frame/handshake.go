package frame

import (
	"crypto/ed25519"
	"encoding/binary"
	"math"

	"github.com/relay-overlay/relays/internal/wire"
)

const magic = "relays"

// Hello is each side's first frame. Its layout is the same in all versions, but
// later ones may add to its end.
type Hello struct {
	MinVersion, MaxVersion int
	Key                    [ed25519.PublicKeySize]byte
	Nonce                  [16]byte
	Address                string

	// The rest came with version 2. Cluster is the name of the sender's, if that has one.
	Cluster string
	// Past has a hash for each founding that the sender knows.
	Past []uint64
	// Unserved says that the sender is mounted on a server which may not be serving yet.
	Unserved bool
}

// Encode returns the frame.
func (h Hello) Encode() []byte {
	b := append([]byte{byte(TypeHello)}, magic...)
	b = appendCount(appendCount(b, h.MinVersion), h.MaxVersion)
	b = append(append(b, h.Key[:]...), h.Nonce[:]...)
	if b = appendBytes(b, h.Address); h.MaxVersion < 2 {
		return b
	}
	return appendFlag(appendList(appendBytes(b, h.Cluster), h.Past, appendFixed), h.Unserved)
}

// DecodeHello reads what [Hello.Encode] wrote.
func DecodeHello(b []byte) (h Hello, err error) {
	r := open(b, TypeHello)
	if len(b) > maxHello || string(r.take(len(magic))) != magic {
		r.fail("not a hello")
	}
	h.MinVersion, h.MaxVersion = r.upTo(math.MaxUint16, "a version"), r.upTo(math.MaxUint16, "a version")
	copy(h.Key[:], r.take(len(h.Key)))
	copy(h.Nonce[:], r.take(len(h.Nonce)))
	if h.Address = r.text(MaxAddress, "an address's length"); h.MaxVersion >= 2 && len(r.b) > 0 {
		h.Cluster, h.Past = r.text(MaxName, "a name's length"), list(&r, MaxFoundings, "the number of foundings", r.fixed)
		h.Unserved = r.flag()
	}
	return h, r.err
}

// Version returns the newest version that both sides speak, or 0.
func Version(a, b Hello) int {
	if v := min(a.MaxVersion, b.MaxVersion); v >= max(a.MinVersion, b.MinVersion) {
		return v
	}
	return 0
}

// EncodeProof returns the frame for a signature of the handshake.
func EncodeProof(signature []byte) []byte { return append([]byte{byte(TypeProof)}, signature...) }

// DecodeProof reads what [EncodeProof] wrote.
func DecodeProof(b []byte) ([]byte, error) {
	r := open(b, TypeProof)
	signature := r.take(ed25519.SignatureSize)
	return signature, r.end()
}

// Purpose is why a stream was dialled.
type Purpose int

// The purposes.
const (
	Exchange Purpose = iota // packets, in both directions
	Join                    // one request for a link to the home
	Redeem                  // one request for the sink of a ticket
	Notify                  // only to exchange standings
	Carry                   // the bytes of a connection to another member; since version 2
)

// Standing is what one side thinks of the other.
type Standing int

// The standings.
const (
	Alive   Standing = iota
	Parted           // one of the two has said goodbye
	Crashed          // given up for good
)

// Open ends each side's part of the handshake.
type Open struct {
	Purpose  Purpose
	Standing Standing
	// Weight decides who renews if a standing is Crashed.
	Weight int
	// Generation, from the side with the lower RID, ranks the streams of a pair.
	Generation uint64
	// Received is the number of the last frame taken from the other side.
	Received uint64
	Ticket   []byte

	// The rest came with version 2. Lowest is the lowest RID of those that Weight
	// counts, and Target the member to which a connection is to be carried.
	Lowest, Target wire.RID
}

// Encode returns the frame.
func (o Open) Encode() []byte {
	b := appendCount([]byte{byte(TypeOpen), byte(o.Purpose), byte(o.Standing)}, o.Weight)
	b = binary.AppendUvarint(binary.AppendUvarint(b, o.Generation), o.Received)
	if b = appendBytes(b, o.Ticket); o.Lowest == 0 && o.Target == 0 {
		return b
	}
	return appendFixed(appendFixed(b, o.Lowest), o.Target)
}

// DecodeOpen reads what [Open.Encode] wrote.
func DecodeOpen(b []byte) (o Open, err error) {
	r := open(b, TypeOpen)
	o.Purpose = Purpose(r.upTo(int(Carry), "the purpose"))
	o.Standing = Standing(r.upTo(int(Crashed), "the standing"))
	o.Weight = r.upTo(math.MaxInt32, "the weight")
	o.Generation, o.Received = r.uvarint(), r.uvarint()
	if o.Ticket = r.bytes(MaxText, "a ticket's length"); len(r.b) > 0 {
		o.Lowest, o.Target = r.rid(), r.rid()
	}
	return o, r.end()
}

// Outcome is the gist of an [Answer].
type Outcome int

// The outcomes.
const (
	Granted Outcome = iota
	Refused
	Unavailable // another node, or another try, may succeed
	Unreachable // The joiner cannot be dialled at its address; since version 2.
)

// Answer replies to a Join, Redeem or Carry: with a Param if granted, else with a Reason.
type Answer struct {
	Outcome Outcome
	Param   wire.Param
	Reason  string
}

// Encode returns the frame.
func (a Answer) Encode() []byte {
	b := []byte{byte(TypeAnswer), byte(a.Outcome)}
	if a.Outcome == Granted {
		return appendParam(b, &a.Param)
	}
	return appendBytes(b, a.Reason[:min(len(a.Reason), MaxText)])
}

// DecodeAnswer reads what [Answer.Encode] wrote.
func DecodeAnswer(b []byte) (a Answer, err error) {
	r := open(b, TypeAnswer)
	if a.Outcome = Outcome(r.upTo(int(Unreachable), "the outcome")); a.Outcome == Granted {
		a.Param = r.param()
	} else {
		a.Reason = string(r.bytes(MaxText, "a reason's length"))
	}
	return a, r.end()
}

// Header starts every frame after the handshake.
type Header struct {
	Type Type
	// Number counts a session's frames from 1. A Receipt has none.
	Number uint64
	// Received is as in [Open].
	Received uint64
}

// Encode returns a frame of h and its payload, which for Data is the items from an [Encoder].
func (h Header) Encode(items []byte) []byte {
	b := append(make([]byte, 0, 1+2*binary.MaxVarintLen64+len(items)), byte(h.Type))
	if h.Type != TypeReceipt {
		b = binary.AppendUvarint(b, h.Number)
	}
	return append(binary.AppendUvarint(b, h.Received), items...)
}

// DecodeHeader reads what [Header.Encode] wrote.
func DecodeHeader(b []byte) (h Header, items []byte, err error) {
	h.Type = TypeData
	if len(b) > 0 && Type(b[0]) > TypeData && Type(b[0]) <= TypeNote {
		h.Type = Type(b[0])
	}
	r := open(b, h.Type)
	if h.Type != TypeReceipt {
		h.Number = r.uvarint()
	}
	h.Received = r.uvarint()
	if h.Type != TypeReceipt && h.Type != TypeGoodbye {
		items = r.take(len(r.b))
	}
	return h, items, r.end()
}
