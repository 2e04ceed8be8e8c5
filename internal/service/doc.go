// Package service is what a node does for its service, as a [process.Protocol] on the
// overlay: sinks, grants, calls, routed messages, direct relays and tickets. It has no goroutine, clock
// or socket. A [Service] belongs to one incarnation, and its methods run as actions of
// that process. The jobs that it makes go to the node's executor.
//
// # Operations
//
// Whatever a service sends is a [Request]. Most are over when [Service.Submit] returns.
// One that is not becomes an [Op], which is waiting, sent or done:
//
//	waiting → sent → done      a Call, an Ask, or a Tell that the node keeps
//	waiting → done             any other
//
// An op waits in exactly one queue: that of its Ref, of a direct relay, of a key's credit, of
// the overlay, of the replies to one caller, of the wrong guesses, or of an entity. It is tried again only when
// its queue is told of room or its pause is over, and a try that fails sends nothing. So nothing
// that waits uses the CPU. An Ask that is redirected goes from sent back to waiting.
//
// # Ways
//
// A message for a key or a member takes a direct relay. direct.go has the life of one, owner.go
// the guess of a key's owner, and credit.go the flow control. route.go has the way over
// the overlay, for broadcasts and for when the view cannot be used. entity.go has the way to an entity.
//
// # Calls
//
// A call has a sink of its own, and its request carries a reference to that as the way
// back. The caller closes the sink when it has the reply or gives up. When nobody
// holds the way back any more, no reply can come, and the call is lost. The closing
// also tells the replier that its reply has arrived, which frees its window for replies.
// The calls on a direct relay share one way back. caller.go has the receiver's end of a call.
//
// A call that a running handler makes is nested. The label of its sink says so to
// everyone on the way. A nested Ask may overdraw its credit, is expedited by the overlay
// and is urgent in the executor. So it never waits for the handlers that wait for it,
// unless it needs the very key, sink or fixed worker that they hold. deadlock.go finds those cycles.
//
// # Invariants
//
//   - No relay is deleted while it has an incoming connection. It is cut off first,
//     which spares the Refs that it has just received.
//   - A message counts against its window or credit until its handler has returned and its reply is sent.
//   - Nothing is done in the order of a map, so a seed repeats a run.
package service
