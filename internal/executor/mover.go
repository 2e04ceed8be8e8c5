package executor

import (
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/backoff"
)

// Share is the hashes from First to Last. It is empty if First is above Last.
type Share struct{ First, Last uint64 }

// NoShare returns the empty share.
func NoShare() Share { return Share{First: 1} }

// Holds reports whether a hash is in the share.
func (s Share) Holds(hash uint64) bool { return s.First <= hash && hash <= s.Last }

// Empty reports whether the share holds no hash.
func (s Share) Empty() bool { return s.First > s.Last }

// mover is the state of the hook.
type mover struct {
	hooked, due, running bool
	share                Share
	// strays counts the lanes whose key is outside the share. Their handlers may
	// still write data that has to move.
	strays int

	failure   error // of the last call
	pauses    backoff.Backoff
	stopPause func() // nil unless it pauses after a failure
}

func newMover() mover {
	return mover{share: NoShare(), pauses: backoff.Backoff{First: 50 * time.Millisecond, Max: 5 * time.Second}}
}

func (m *mover) isStray(key Key) bool {
	return !key.Broadcast && key.Kind == "" && !m.share.Holds(key.Hash)
}

func (m *mover) count(key Key, lanes int) {
	if m.isStray(key) {
		m.strays += lanes
	}
}

func (m *mover) endPause() {
	if m.stopPause != nil {
		m.stopPause()
		m.stopPause = nil
	}
}

// SetHook says whether there is a hook. A new one is due at once.
func (e *Executor[J]) SetHook(hooked bool) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.mover.hooked = hooked
	e.makeHookDue()
}

// SetShare follows each change of the node's share.
func (e *Executor[J]) SetShare(share Share) {
	e.mu.Lock()
	defer e.mu.Unlock()
	m := &e.mover
	m.share, m.strays = share, 0
	for key := range e.shared {
		m.count(key, 1)
	}
	e.makeHookDue()
}

func (e *Executor[J]) makeHookDue() {
	e.mover.due = e.mover.hooked
	e.mover.endPause()
	e.startHook()
}

func (e *Executor[J]) startHook() {
	if m := &e.mover; m.due && !m.running && m.strays == 0 && m.stopPause == nil && !e.closed {
		m.due, m.running = false, true
		e.cfg.Move(m.share)
	}
}

// MoveDone says that the hook has returned.
func (e *Executor[J]) MoveDone(err error) {
	e.mu.Lock()
	defer e.mu.Unlock()
	m := &e.mover
	m.running, m.failure = false, err
	switch {
	case err == nil:
		m.pauses.Reset()
	case !m.due && m.hooked && !e.closed:
		m.due = true
		m.stopPause = e.cfg.Clock.After(m.pauses.Next(), func() {
			m.stopPause = nil
			e.startHook()
		})
	}
	e.startHook()
}

// HookBlocker says why a leaver must still wait for the hook, or returns "".
func (e *Executor[J]) HookBlocker() string {
	e.mu.Lock()
	defer e.mu.Unlock()
	switch m := &e.mover; {
	case !m.due && !m.running:
		return ""
	case m.failure != nil:
		return fmt.Sprintf("its OnMove hook to succeed (last error: %v)", m.failure)
	}
	return "its OnMove hook to return"
}
