// Package clock is how the runtime's state machines are given the time. A service
// gives them the real clock, the simulator a virtual one, and package relaystest
// one that it can pause.
package clock

import "time"

// Clock tells the time and runs timers. It is safe for concurrent use.
type Clock interface {
	Now() time.Time
	// After calls f once d has passed, never from within this call. A timer that
	// is stopped just as it fires may still call f.
	After(d time.Duration, f func()) (stop func())
}

// Source is implemented by a gRPC server that brings its own clock for the node
// that is mounted on it. That is how package relaystest pauses a node.
type Source interface{ NodeClock() Clock }

// Of returns the clock of a server that is a [Source], and else the real one.
func Of[Server any](server Server) Clock {
	if source, ok := any(server).(Source); ok {
		return source.NodeClock()
	}
	return Real{}
}

// Guarded returns c with timers that run inside do, which usually takes a lock. A
// timer that is stopped inside do never calls its function.
func Guarded(c Clock, do func(func())) Clock { return guarded{c, do} }

type guarded struct {
	Clock
	do func(func())
}

func (g guarded) After(d time.Duration, f func()) func() {
	stop := g.Clock.After(d, func() {
		g.do(func() {
			if f != nil {
				f()
			}
		})
	})
	return func() {
		f = nil
		stop()
	}
}

// Real is the clock of package time.
type Real struct{}

// Now implements [Clock].
func (Real) Now() time.Time { return time.Now() }

// After implements [Clock].
func (Real) After(d time.Duration, f func()) func() {
	// In a synctest bubble, timers that are due at once share one context of the race
	// detector, which crashes if two run together (golang.org/issue/78156).
	if d <= 0 {
		go f()
		return func() {}
	}
	t := time.AfterFunc(d, f)
	return func() { t.Stop() }
}
