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
// docs/paper.md lists where and why the layer departs from the paper.
package relaylayer
