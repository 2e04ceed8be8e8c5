// Package executor decides when a node's handlers and its OnMove hook run. It starts
// no goroutine itself: it calls a function that does, or that plays a handler in a
// simulation. An [Executor] is safe for concurrent use, and takes no other lock
// while it holds its own.
//
// # Lanes
//
// A [Lane] is a queue of jobs that run one at a time, in order: those of a sink, of a
// key or an entity, or of the broadcasts of an action. A lane is idle, ready or running, and that
// of an entity can also sleep. It runs in turns. A sink's lane needs no worker, so it is never kept ready, and its turn
// has up to 64 messages, of which one job may have several. The other lanes share the workers, and run one job a turn.
//
// A handler that awaits a reply keeps its worker, and the request may need a worker
// too. So a lane is urgent while it holds a request from a handler, and urgent lanes
// go first whenever a handler is waiting. Unless the user has fixed the number of
// workers, they also get an extra one for each handler that waits. Lanes that are not
// urgent never do, so a burst starts no more of its own handlers than there are workers.
//
// # The hook
//
// The hook is due after each change of the share. It starts when no lane holds a key
// outside the share, and gets the share of that moment. After a failure it is due
// again, and starts after a pause or the next change.
package executor
