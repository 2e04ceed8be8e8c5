package entity

import (
	"context"
	"reflect"

	"github.com/relay-overlay/relays"
)

// Handler handles a message for an entity, whose key is in m.Key. It is like a [relays.Handler], and
// what it leaves in the state stays, after an error or a panic too. It must not keep e, or let
// anything use the state after it has returned.
//
// It can end with "return m.Reply(...)" for a Tell too: [relays.ErrNoCaller] counts as success.
type Handler[T any] func(ctx context.Context, e *Entity[T], m relays.Message) error

// Entity is the state of one key. It comes into being with the first call that leaves
// its state other than the zero value, so reading a key creates none.
type Entity[T any] struct {
	// State is the handler's to read and change.
	State T

	exists bool
}

// Exists reports whether the entity was there before this call, and has not been deleted since.
func (e *Entity[T]) Exists() bool { return e.exists }

// Delete ends the entity, and resets its state to the zero value.
func (e *Entity[T]) Delete() { *e = Entity[T]{} }

// settle reports whether the entity exists after a call.
func (e *Entity[T]) settle() bool {
	e.exists = e.exists || !reflect.ValueOf(&e.State).Elem().IsZero()
	return e.exists
}
