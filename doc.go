// Package relays makes a cluster of Go services that any number of members can
// leave at once, without splitting it or losing a message.
//
// [Start] a [Node], register handlers with [Node.Handle], and [Node.Join] other
// nodes. Then
//
//   - [Node.Route] and [Node.Ask] reach the member that owns a key, and
//     [Node.Broadcast] reaches all;
//   - [Node.View] and [Node.Watch] tell who the members are, and [Node.SendTo] and
//     [Node.AskMember] reach one of them;
//   - package entity keeps state that moves with its key, and [Node.OnMove] tells a
//     service when to move data that it keeps itself;
//   - a [Sink] is an endpoint, and a [Ref] the right to send to one, which can be
//     passed on in messages and revoked;
//   - [Node.Leave] returns once the others are connected without this node and
//     all that it accepted is handled or handed on.
//
// Nodes talk over gRPC with mutual TLS, or within one program over a [Network].
// The guarantees cover departures. A crash can lose messages, and is noticed
// only after a lease.
//
// The manual is in the directory docs. Start with tutorial.md and concepts.md.
package relays
