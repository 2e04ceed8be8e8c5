package wire

// Kind is the type of a [Message].
type Kind uint8

// The paper's messages. Transmit and Probe wait in a relay's Buf, the others
// in the layer's.
const (
	Transmit Kind = iota
	Probe
	Probefail
	NotAuthorized
	Ping
	InRelayClosed
	OutRelayClosed
	// Kinds is the number of kinds.
	Kinds
)

func (k Kind) String() string {
	if k >= Kinds {
		return "unknown"
	}
	return [...]string{"transmit", "probe", "probefail", "not_authorized", "ping", "in-relay-closed", "out-relay-closed"}[k]
}

// Message is any message between layers. Each is about one connection: Key
// and the Relay that it opens. The link names the sender, so the paper's inID
// has no field. Slices are never changed once a message is sent.
//
// Public packages expose this type, [Ack] and [Trace], so a release freezes their exported
// fields and methods. That is why this package has functions for them instead.
type Message struct {
	Kind Kind
	// Reseal, on a probe, asks the next hop to draw a new seal for Key and
	// to return it in the ack.
	Reseal bool
	// LazyAck, on a transmit, says that its sender is in no hurry for the ack.
	LazyAck bool
	// Trace stands here since it fills the padding after the flags.
	Trace Trace
	// Key is the header's key. In a probe or probefail it is also the last
	// key of the paper's keySequence.
	Key Key
	// Relay is the header's outID, or the ID in a control message.
	Relay ID
	// Seal, in a control message, is the seal that the sender holds for Key.
	// With another seal than the receiver's, a message destroys nothing: it
	// only makes the receiver ask.
	Seal uint64
	// Number, in a transmit, counts the ordered messages under Key from 1; 0
	// exempts the message from order and windows. In a probe it says up to
	// which number all are acknowledged.
	Number uint64
	// Reach, in a ping, describes Relay itself.
	Reach Reach

	// Action, Body and Params are a transmit's action(parameters).
	Action string
	Body   []byte
	Params []Param
	// Extension goes with a transmit as far as the links speak version 2 of the wire.
	Extension string
	// followers make an ordered transmit without Params a batch.
	followers []Follower

	// ControlKeys are the keys that a probe looks for, or the one that a
	// probefail reports as lost.
	ControlKeys []Key
	// Path is the keySequence without its last key.
	Path []Key
}

// Size returns the bytes with which a transmit and its followers count against a window.
func Size(m *Message) int {
	size := FirstSize(m)
	for i := range m.followers {
		size += m.followers[i].Size()
	}
	return size
}

// Verdict is what became of a message.
type Verdict uint8

// The verdicts. Only Handled and Gone apply to control messages.
const (
	Handled   Verdict = iota + 1 // a control message was processed
	Forwarded                    // it is in the next relay's Buf
	Taken                        // a sink took it
	Rejected                     // its header was invalid
	Closed                       // there is no such live relay
	Gone                         // the target layer has shut down
)

func (v Verdict) String() string {
	if v > Gone {
		return "unknown"
	}
	return [...]string{"none", "handled", "forwarded", "taken", "rejected", "closed", "gone"}[v]
}

// Envelope is a message with the number by which its ack names it. Seq is
// unique among a sender's unacknowledged messages and implies no order.
type Envelope struct {
	Seq uint64
	Message
}

// Ack says that a message has been processed.
type Ack struct {
	Seq     uint64
	Verdict Verdict
	// Lazy lets the link hold the ack back for a moment. It does not travel.
	Lazy bool
	// Batches says that the sender of the ack can take batches. Between machines, the version of the wire says so.
	Batches bool
	// Accepted, unless 0, is how many messages at the start of a batch have been taken or forwarded. The
	// rest is refused, or else the ack is partial.
	Accepted uint8
	// Seal answers a probe with Reseal.
	Seal uint64
}

// Partial reports whether the rest of a batch still waits for its ack.
func Partial(a Ack) bool { return a.Accepted > 0 && (a.Verdict == Taken || a.Verdict == Forwarded) }

// Packet is one delivery from a layer to another.
type Packet struct {
	From, To RID
	Messages []Envelope
	Acks     []Ack
}
