// Package session makes unreliable connections into the link that the relay layer
// assumes: each packet arrives once, the receiver knows who sent it, and a sender
// is told when its peer is gone. It has no goroutine, clock or socket. Package
// grpclink drives it over gRPC, and the simulator over a simulated network.
//
// An [Endpoint] is one RID. It keeps a session for each peer, and a session lasts
// over any number of connections. docs/wire.md has the frames.
//
// # The caller's duties
//
// Nothing here is safe for concurrent use, so the caller holds one lock during
// every call and every timer, apart from [Reader.Read] and [Output.Run]. After
// each, it runs what [Endpoint.NextOutput] returns, in order and without the lock.
// For each [Conn] it passes frames to [Conn.Receive], writes what [Conn.Next]
// returns whenever the [Socket] is woken, and reports the end with [Conn.Close].
//
// # A connection
//
//	dialling → awaiting hello → awaiting proof → awaiting open → attached
//	                                                           → awaiting answer → carrying
//	                                                           → admitting       → carrying
//
// From any state it can go to closing, in which it still writes its handshake, and
// to closed. A deadline bounds the states before attached and carrying. Of two
// connections for one session, the one with the higher generation stays. A connection is
// carrying if it holds the bytes of another, which carry.go explains.
//
// # A session
//
// Its standing is alive until one side says goodbye (parted), or until the peer has
// made no progress for a lease (crashed). Neither is ever undone. A session is
// active while it has a connection, needs one, or keeps dialling a crashed peer to
// find out whether that is alive after all. Only active sessions count ticks.
//
// # Members
//
// The endpoint of a node is told who the members of its cluster are (roster.go). Between
// members, sessions also carry notes, and the lease is not the only judge of a crash: others
// are asked (inquiry.go). Without a roster, an endpoint treats all peers as strangers.
//
// These hold at all times:
//
//   - A frame is kept until the peer has confirmed its number, and the host gets the
//     packets and notes of each number once and in order.
//   - The host hears that a peer is gone once, and after that peer's last packet.
//   - When two endpoints meet of which one has given the other up, both compute the
//     same answer to which of them is expelled and must take a new RID.
package session
