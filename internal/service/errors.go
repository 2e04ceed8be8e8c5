package service

import (
	"errors"
	"fmt"

	"github.com/relay-overlay/relays/internal/view"
)

// Package relays exports these, and says what they mean.
var (
	ErrNotJoined     = errors.New("the node has not joined a cluster, or founded one with Join")
	ErrAlone         = errors.New("the node is the last to leave")
	ErrRevoked       = errors.New("the Ref is revoked, or a node on its way is gone")
	ErrDraining      = errors.New("the Ref is draining")
	ErrReleased      = errors.New("the Ref is released")
	ErrForeign       = errors.New("the Ref belongs to another node")
	ErrFull          = errors.New("the window is full")
	ErrLimit         = errors.New("over the limit")
	ErrLost          = errors.New("the request or its reply was lost")
	ErrDeadlock      = errors.New("the call waits for the handler that made it")
	ErrUnknownAction = errors.New("no handler for the action")
	ErrNoCaller      = errors.New("the message awaits no reply")
	ErrTicket        = errors.New("not a valid ticket")
	ErrMemberGone    = errors.New("the member is leaving or gone")
	ErrTooFew        = view.ErrTooFew
	ErrPartialView   = view.ErrPartial
)

// ErrViewComplete says that a census is needless.
var ErrViewComplete = errors.New("the view has all members")

// maxErrorText bounds the text of a [HandlerError].
const maxErrorText = 4096

// HandlerError is the error that a handler has returned to a call.
type HandlerError struct {
	Text, Code string
	// Unknown says that there was no handler.
	Unknown bool
}

func (e *HandlerError) Error() string { return "the handler failed: " + e.Text }

func overLimit(what string, n, limit int) error {
	return fmt.Errorf("%w: %d %s, where %d are allowed", ErrLimit, n, what, limit)
}
