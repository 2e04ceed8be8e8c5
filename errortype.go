package relays

import (
	"context"
	"errors"

	"github.com/relay-overlay/relays/internal/measure"
	"github.com/relay-overlay/relays/internal/shard"
)

// errorType returns the attribute error.type for the error of a handler or of a call.
// Package measure bounds the number of values, and repairs their UTF-8.
func errorType(err error) (name string) {
	defer func() {
		if recover() != nil { // The methods of a handler's error are the user's code.
			name = measure.Other
		}
	}()
	if _, ok := errors.AsType[*PanicError](err); ok {
		return "panic"
	}
	if code, _ := errors.AsType[Code](err); code != "" && len(code) <= MaxCode {
		return string(code)
	}
	for _, known := range [...]struct {
		err  error
		name string
	}{
		{shard.ErrUnavailable, "unavailable"}, {shard.ErrUncertain, "lost"}, {shard.ErrEncode, "unencodable"},
		{shard.ErrNoHost, "no_host"}, {shard.ErrMismatch, "mismatch"},
		{context.Canceled, "canceled"}, {context.DeadlineExceeded, "deadline_exceeded"},
		{ErrUnknownAction, "unknown_action"}, {ErrLost, "lost"}, {ErrDeadlock, "deadlock"}, {ErrFull, "full"}, {ErrLimit, "limit"},
		{ErrClosed, "closed"}, {ErrNotJoined, "not_joined"}, {ErrLeaving, "leaving"}, {ErrAlone, "alone"}, {ErrExpelled, "expelled"},
		{ErrTooFew, "too_few"}, {ErrMemberGone, "member_gone"}, {ErrPartialView, "partial_view"},
		{ErrRevoked, "revoked"}, {ErrDraining, "draining"}, {ErrReleased, "released"}, {ErrForeign, "foreign"}, {ErrNoCaller, "no_caller"},
	} {
		if errors.Is(err, known.err) {
			return known.name
		}
	}
	if _, ok := errors.AsType[*RemoteError](err); ok {
		return "remote"
	}
	return measure.Other
}
