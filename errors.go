package relays

import (
	"errors"
	"fmt"

	"github.com/relay-overlay/relays/actors/grpclink"
)

// Test for these with [errors.Is]. If a call that sends returns one, other than
// ErrLost, nothing was sent.
var (
	// ErrClosed says that the node has left or was closed.
	ErrClosed = errors.New("the node is closed")
	// ErrNotJoined says that the node is no member, since Join has failed or was not called.
	ErrNotJoined = errors.New("the node has not joined a cluster, or founded one with Join")
	// ErrLeaving says that the node has begun to leave, and starts nothing new.
	ErrLeaving = errors.New("the node is leaving")
	// ErrAlone says that a leaving node is the last member, with nobody to route to.
	ErrAlone = errors.New("the node is the last to leave")
	// ErrExpelled says that the others gave the node up as crashed. It is the end
	// of the Refs from before, and of a Leave that was under way.
	ErrExpelled = errors.New("the node was given up as crashed")

	// ErrRevoked says that a Ref was cut off, or that a node on its way is gone.
	ErrRevoked = errors.New("the Ref is revoked, or a node on its way is gone")
	// ErrDraining says that a Ref's sink is closing, or that its owner or a forwarder is leaving.
	ErrDraining = errors.New("the Ref is draining")
	// ErrReleased says that a Ref was released, or is the zero Ref.
	ErrReleased = errors.New("the Ref is released")
	// ErrForeign says that a Ref belongs to another node.
	ErrForeign = errors.New("the Ref belongs to another node")

	// ErrFull is what a handler gets where another caller would wait for room.
	ErrFull = errors.New("the window is full")
	// ErrLimit says that a message or call exceeds a limit.
	ErrLimit = errors.New("over the limit")
	// ErrLost says that no reply can come. The request may have been handled.
	ErrLost = errors.New("the request or its reply was lost")
	// ErrUnknownAction says that the receiver has no handler for an action.
	ErrUnknownAction = errors.New("no handler for the action")
	// ErrNoCaller says that nobody awaits a reply to a message.
	ErrNoCaller = errors.New("the message awaits no reply")

	// ErrRefused says that a node has turned down a join or a ticket.
	ErrRefused = grpclink.ErrRefused
	// ErrTicket says that a string is not a ticket that this release can read.
	ErrTicket = errors.New("not a valid ticket")
)

// RemoteError is the error that a handler returned to a Call or an Ask. Only its
// text travels.
type RemoteError struct {
	Text    string
	unknown bool
}

func (e *RemoteError) Error() string { return "the handler failed: " + e.Text }

// Is matches [ErrUnknownAction] if there was no handler.
func (e *RemoteError) Is(target error) bool { return e.unknown && target == ErrUnknownAction }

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
