// Package snapshot holds the state of relay layers as plain data, for judging
// a run and for corrupting one. No protocol ever sees it.
package snapshot

import "github.com/relay-overlay/relays/internal/wire"

// System is every layer at one instant.
type System struct {
	Layers []Layer
}

// Layer is one relay layer.
type Layer struct {
	RID wire.RID
	// Stopped says that the process is inactive, Down that the layer has shut down.
	Stopped, Down bool
	// Home is the sink that first links lead to, or ⊥.
	Home wire.ID
	// LastN is the highest relay number given out so far.
	LastN uint64
	// Relays holds live and dead relays, oldest first.
	Relays []Relay
	// Buf is the paper's RL.Buf: control messages that are not acknowledged.
	Buf []Message
}

// Relay is one relay. It is a sink when Out is ⊥.
type Relay struct {
	ID   wire.ID
	Dead bool
	Out  wire.ID
	Keys []OutKey
	wire.Reach
	Vouch Vouch
	In    []Entry
	Buf   []Message
	// Misindexed says that an index or counter, which the layer keeps for
	// speed, disagrees with this record.
	Misindexed bool
}

// Vouch is how far a relay is with being vouched for.
type Vouch uint8

// The stages of vouching.
const (
	Unvouched Vouch = iota
	Asked
	Vouched
)

// OutKey is a member of out.Key.
type OutKey struct {
	Key  wire.Key
	Seal uint64
	// Sent is the number of the last ordered message under the key.
	Sent uint64
}

// Entry is a triple of In: confirmed (Key, Holder, ⊥) or unconfirmed
// (Key, ⊥, Via). In a corrupted state both or neither may be set.
type Entry struct {
	Key    wire.Key
	Holder wire.RID
	Via    wire.ID
	Seal   uint64
	// Done is the number of the last ordered message taken under the key.
	Done uint64
	// Grace counts the Timeouts for which an unused first link is not pinged.
	Grace int
}

// Message is a message in a buffer. It stays there until its ack arrives.
type Message struct {
	wire.Message
	// To is the layer that it is addressed to. It is ⊥ for a message that a
	// sink holds for its process, whose references are in Refs (⊥ for one that
	// could not be made) and no longer in Params.
	To   wire.RID
	Refs []wire.ID
	// Seq is 0 until the message is handed to the link.
	Seq uint64
	// Verdict is set when the receiver has processed the message and only the
	// ack is still under way. Such a message is no longer in transit.
	Verdict wire.Verdict
	// Forged marks a message that a corruption adds.
	Forged bool
}
