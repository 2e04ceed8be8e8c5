package actorentity

import (
	"context"

	"github.com/asynkron/protoactor-go/actor"
)

// Context returns the context of the turn in which an entity's actor is receiving a message. Pass it to all
// that the actor sends through Relays: it carries the trace, and keeps two entities from waiting for each other.
//
// Call it from Receive alone. Outside a turn, as when the actor has moved away, and for
// any other actor, such as a child, it returns [context.Background].
func Context(c actor.Context) context.Context {
	if in, ok := c.Actor().(*instance); ok && in.turn != nil {
		return in.turn
	}
	return context.Background()
}

// Delete ends an actor's entity once Receive has returned. The actor is stopped, and the next call finds an empty state.
//
// Call it from Receive alone. It does nothing for an actor that is stopping, or for one that is no entity.
func Delete(c actor.Context) {
	if in, ok := c.Actor().(*instance); ok {
		in.deleted = true
	}
}
