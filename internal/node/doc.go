// Package node puts a node together from its parts: the membership machine, the
// executor, the shard machine, and for each incarnation a view and a service on two actors. It starts no goroutine and
// never waits, and all that touches the outside is a method of its [Host]. Package relays
// is a host with goroutines and sockets, and the simulator is one without. So the
// seeded search runs all that a node decides.
//
// # Locks
//
// A node's methods are safe for concurrent use. There are four locks, taken in this order:
//
//  1. The node's guards the membership machine, the view, the sinks, and the change of incarnation.
//  2. The lock of an incarnation's actors guards its relay layer and its service.
//  3. The executor's guards the lanes and the hook.
//  4. The shard machine's guards the entities.
//
// A message takes only the last three. What a service, a session or the shard machine has to tell the node
// goes through its inbox, since the order forbids a call. A function that is passed in
// for a result runs under any of the locks, so it must not call the node.
package node
