// Package shard decides which member serves which entities, and moves them. It has no
// goroutine, clock or socket, and acts through an [Env]. A [Machine] lasts as long as its node. It is
// safe for concurrent use, and its lock comes after those of the node, the actors and the executor.
//
// The keys of a kind hash to a fixed number of shards. At most one member of a cluster holds a
// shard, and only that gives the right to serve it. The directory says who that is, but may be
// out of date. Each file explains its part:
//
//	roster.go     the members and their kinds, as the view has them
//	directory.go  who holds what, and spread.go how all members learn of it
//	locate.go     where a caller sends its request
//	turn.go       when a handler may run
//	holding.go    a shard that this node holds, and how its handlers come to a stop
//	census.go     how a member makes sure that it has heard of every holder
//	create.go     shards that nobody holds
//	balance.go    who gives how many shards to whom
//	give.go       a move at its giver, take.go at its receiver, stream.go its bytes, and pace.go their speed
//	merge.go      state that has lost the right to be served
//	leave.go      handing over, and the last member
//	lease.go      with a store: the member's lease, claim.go the shards' rows, cache.go loads and write.go writes
//
// # Invariants
//
//   - Without a store, an entity's state is in one place: it is never copied and then served twice.
//   - A member that has turned back a request for an epoch never serves under that epoch again.
//     Package service builds the order of messages on that.
//   - The user's code and the store are called only in the work of [Env.Run], or by [Turn.Keep]. Only spans are made under the lock.
//   - Nothing is done in the order of a map, so a seed repeats a run.
package shard
