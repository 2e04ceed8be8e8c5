package entity

import (
	"context"
	"errors"
	"fmt"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/shard"
)

// Test for these with [errors.Is]. After each of them, nothing was applied.
var (
	// ErrUnavailable says that the store cannot be used, or that no holder has taken the call before its deadline.
	ErrUnavailable = shard.ErrUnavailable
	// ErrEncode says that the state which a handler has left cannot be encoded for the store. The state from before stays.
	ErrEncode = shard.ErrEncode
	// ErrNoHost says that no member hosts the kind, or that all who do are leaving.
	ErrNoHost = shard.ErrNoHost
	// ErrMismatch says that two members, or a member and the store, disagree on a kind's number
	// of shards, or on whether it has a store.
	ErrMismatch = shard.ErrMismatch
)

// ErrDecode is the code of a call to an entity whose state cannot be decoded. The handler was not called.
const ErrDecode = relays.Code("entity_undecodable")

// Uncertain reports whether err leaves it open if the call was applied. If it returns false, err is
// either a [*relays.RemoteError], which is the handler's own, or the call was not applied and is safe to repeat.
func Uncertain(err error) bool {
	gaveUp := errors.Is(err, context.DeadlineExceeded) || errors.Is(err, context.Canceled)
	// A call that was in a cycle may have begun by the time that its caller is told.
	return (gaveUp || errors.Is(err, relays.ErrLost) || errors.Is(err, relays.ErrDeadlock)) && !errors.Is(err, ErrUnavailable)
}

// DecodeError is the error in the event [relays.EntityFailed] for a state that cannot be decoded.
type DecodeError struct {
	// Data is the encoded state. It must not be changed.
	Data []byte
	// Err is the codec's error.
	Err error
}

func (e *DecodeError) Error() string {
	return fmt.Sprintf("decoding its state of %d bytes: %v", len(e.Data), e.Err)
}

// Unwrap returns [ErrDecode] and the codec's error.
func (e *DecodeError) Unwrap() []error { return []error{ErrDecode, e.Err} }
