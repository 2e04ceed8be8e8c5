// Package relaylayer is the relay layer of Scheideler and Setzer as a state
// machine. It has no goroutine, clock or I/O: a message, an ack, a Timeout or
// a primitive goes in, and messages come out.
//
// Most programs never call it. Write a protocol against package process, and
// let package sim or the root package run it.
//
// # The caller's duties
//
// A [Layer] is not safe for concurrent use. After each call, pass on what
// [Layer.Flush] yields and give the process what [Layer.Next] returns. Call
// [Layer.Timeout] for ever, sooner while [Layer.Busy] holds.
//
// The caller is the link between layers, and must:
//
//   - hand each message to [Layer.Receive] of its target exactly once, after
//     any delay and in any order, with the true sender;
//   - hand each ack to [Layer.Acknowledge] in the same way. A message stays in
//     its buffer until then, which is how probes know that a reference is
//     still under way;
//   - call [Layer.PeerGone] when a message's target no longer exists.
//
// # States
//
// A layer is running, stopped or down. After [Layer.Stop] its process gets no
// more events, but the layer still forwards for others. It goes down when it has
// no relay left and its control messages are acknowledged, or at [Layer.Crash].
//
// A relay is alive, dead or removed. A live one is either a sink, which delivers
// to the process, or leads to a next hop, for which it holds keys. It dies when
// it is deleted or loses its next hop. A dead relay accepts nothing new, and is
// removed once its buffer, the paper's Buf, is empty and no key that was sent
// through it is unconfirmed. A merge removes all its members but the oldest.
//
// Sending a reference makes a new key for the relay that it names. The key is
// unconfirmed until its first use shows who holds it. Probes follow an
// unconfirmed key and have it removed if it was lost. Pings tell the holder of a
// confirmed key the relay's level, sink and label.
//
// A message in a buffer waits to be fetched by the link or the process, and then
// for its ack or the end of its handling. An ordered message that arrives early,
// or at a full window, is parked without an ack, so it still fills its sender's
// window. In a node of the root package, small ordered messages that wait together
// share a place in the buffer and an ack.
//
// # Invariants
//
// These hold in a legal state, as package legal defines it. From a corrupted
// state, repeated Timeouts restore them.
//
//   - A relay accepts a message only under one of its keys, and under a
//     confirmed key only from that key's holder.
//   - [Layer.Incoming] counts every key, confirmed or not, so at 0 nobody can
//     send to the relay and no reference to it is under way.
//   - Levels fall along a path toward the sink, so relays form no cycle.
//   - A message leaves its buffer only when the next hop has acknowledged it, the
//     process has handled it, or it is dropped.
//
// docs/paper.md lists where and why the layer departs from the paper.
package relaylayer
