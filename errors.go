package relays

import (
	"fmt"

	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
)

// Test for these with [errors.Is]. If a call that sends returns one, other than
// ErrLost and ErrDeadlock, nothing was sent.
var (
	// ErrClosed says that the node has left or was closed.
	ErrClosed = membership.ErrClosed
	// ErrNotJoined says that the node is no member, since Join has failed or was not called.
	ErrNotJoined = service.ErrNotJoined
	// ErrLeaving says that the node has begun to leave, and starts nothing new.
	ErrLeaving = membership.ErrLeaving
	// ErrAlone says that a leaving node is the last member, with nobody to route to.
	ErrAlone = service.ErrAlone
	// ErrExpelled says that the others gave the node up as crashed. It is the end
	// of the Refs from before, and of a Leave that was under way.
	ErrExpelled = membership.ErrExpelled

	// ErrTooFew says that fewer members are up than [Config.MinMembers].
	ErrTooFew = service.ErrTooFew
	// ErrMemberGone says that a member is leaving or gone, or that this node has never known it.
	ErrMemberGone = service.ErrMemberGone
	// ErrPartialView says that the answer needs a list of all members, and the node's [View] is Partial.
	ErrPartialView = service.ErrPartialView

	// ErrRevoked says that a Ref was cut off, or that a node on its way is gone.
	ErrRevoked = service.ErrRevoked
	// ErrDraining says that a Ref's sink is closing, or that its owner or a forwarder is leaving.
	ErrDraining = service.ErrDraining
	// ErrReleased says that a Ref was released, or is the zero Ref.
	ErrReleased = service.ErrReleased
	// ErrForeign says that a Ref belongs to another node.
	ErrForeign = service.ErrForeign

	// ErrFull is what a handler gets where another caller would wait for room. Its Ask
	// gets it only from a member that is overloaded, or on a node that has no neighbour
	// while it joins or leaves.
	ErrFull = service.ErrFull
	// ErrLimit says that a message or call exceeds a limit.
	ErrLimit = service.ErrLimit
	// ErrLost says that no reply can come. The request may have been handled.
	ErrLost = service.ErrLost
	// ErrDeadlock ends a handler's Call or Ask that waits, in a cycle, for that very
	// handler to return. The request is handled or reported as [Dropped].
	ErrDeadlock = service.ErrDeadlock
	// ErrUnknownAction says that the receiver has no handler for an action.
	ErrUnknownAction = service.ErrUnknownAction
	// ErrNoCaller says that nobody awaits a reply to a message.
	ErrNoCaller = service.ErrNoCaller

	// ErrRefused says that a node has turned down a join or a ticket.
	ErrRefused = grpclink.ErrRefused
	// ErrTicket says that a string is not a ticket that this release can read.
	ErrTicket = service.ErrTicket
)

// Code is an error that keeps its identity from a handler to its caller. Declare a constant
// on both sides, and have the handler return it or wrap it. [errors.Is] and [errors.As] then find
// it in the caller's error. Of several codes in one error, the first travels.
type Code string //nolint:errname // it is also the code of a RemoteError

// MaxCode is the greatest length of a [Code], 256 bytes. If a handler returns a longer one,
// its caller gets only the error's text.
const MaxCode = service.MaxCode

func (c Code) Error() string { return string(c) }

// RemoteError is the error that a handler returned to a Call or an Ask. Only its
// text and its code travel.
type RemoteError struct {
	Text string
	// Code is empty if the handler's error had none.
	Code    Code
	unknown bool
}

func (e *RemoteError) Error() string { return "the handler failed: " + e.Text }

// Is matches [ErrUnknownAction] if there was no handler.
func (e *RemoteError) Is(target error) bool { return e.unknown && target == ErrUnknownAction }

// Unwrap returns the Code, or nil.
func (e *RemoteError) Unwrap() error {
	if e.Code == "" {
		return nil
	}
	return e.Code
}

// PanicError is a panic in a handler or hook.
type PanicError struct {
	Value any
	Stack []byte
}

func (e *PanicError) Error() string { return fmt.Sprintf("panic: %v", e.Value) }

// LeaveError says that the context of [Node.Leave] ended first. The departure goes on.
type LeaveError struct {
	// WaitsFor names what keeps the node, for people to read.
	WaitsFor string
	// Err is the context's error.
	Err error
}

func (e *LeaveError) Error() string {
	return fmt.Sprintf("still leaving, waiting for %s: %v", e.WaitsFor, e.Err)
}

func (e *LeaveError) Unwrap() error { return e.Err }
