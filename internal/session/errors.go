package session

import (
	"errors"
	"fmt"
)

// Package grpclink exports these, and says what they mean.
var (
	ErrClosed      = errors.New("the link is closed")
	ErrSelf        = errors.New("the address is this node's own")
	ErrVersion     = errors.New("no wire version in common")
	ErrRefused     = errors.New("refused")
	ErrUnavailable = errors.New("unavailable")
)

// ErrUnreachable is the answer to a joiner whose dial back has failed. It must not found a cluster of its own then.
var ErrUnreachable = fmt.Errorf("%w: the member cannot reach this node at its advertised address", ErrUnavailable)

// These say that the node at an address is not one to join.
var (
	ErrOtherCluster = errors.New("the names of the clusters differ")
	ErrNoCommonPast = errors.New("the node there has never been part of this cluster")
)

// Why a connection or a session ends.
var (
	errEnded         = errors.New("the session has ended")
	errSuperseded    = errors.New("a newer stream has taken over")
	errIdle          = errors.New("the stream is idle")
	errStalled       = errors.New("the stream makes no progress")
	errSlowHandshake = errors.New("the handshake took too long")
	errLease         = errors.New("the lease has run out")
	errReplaced      = errors.New("another node has started at the peer's address")
	errStranger      = errors.New("another node answers at that address")
	errVerdict       = errors.New("no member reaches the peer")
	errHearsay       = errors.New("the members had given the peer up before this node knew it")
	errNoAddress     = errors.New("the peer has no address")
	errCount         = errors.New("the peer's count of frames disagrees with this side's")
	errBacklog       = errors.New("the peer sends past its windows")
	errExpelled      = errors.New("the peer has given this node up")
	errGivenUp       = errors.New("one of the two nodes has given the other up")
)

// Routine reports whether connections end for this cause in a healthy cluster.
func Routine(cause error) bool {
	return cause == nil || errors.Is(cause, ErrSelf) || errors.Is(cause, ErrClosed) ||
		errors.Is(cause, errIdle) || errors.Is(cause, errSuperseded) || errors.Is(cause, errEnded)
}
