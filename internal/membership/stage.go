package membership

import "errors"

// Stage is where a node is in its life. The package's comment has the transitions.
type Stage int32

// The stages.
const (
	Started Stage = iota
	Joining
	Ready
	Leaving
	Parting
	Closing
	Gone
)

// Package relays exports these, and says what they mean.
var (
	ErrClosed   = errors.New("the node is closed")
	ErrLeaving  = errors.New("the node is leaving")
	ErrExpelled = errors.New("the node was given up as crashed")
)

// String returns the stage as a service sees it. A service is told "leaving" also
// while the node is Parting, and "closed" while it is Closing or Gone.
func (s Stage) String() string {
	return [...]string{"started", "joining", "ready", "leaving", "leaving", "closed", "closed"}[s]
}

// Err returns why a node in this stage starts nothing new, or nil if it does.
func (s Stage) Err() error {
	switch {
	case s >= Closing:
		return ErrClosed
	case s >= Leaving:
		return ErrLeaving
	}
	return nil
}
