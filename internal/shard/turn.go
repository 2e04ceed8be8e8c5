package shard

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
)

// Turn is one request at its holder. The executor lets the turns of a key begin one after the
// other, each when the one before is over:
//
//	[Machine.Begin] → the handler → [Turn.Keep] → [Machine.Finish] → with a store, the write
type Turn struct {
	// The caller sets these. Depth is 0 unless a handler waits for the request.
	Kind, Key string
	Hash      uint64
	Stamp     Stamp
	Depth     int
	// Told says that the request is a Tell.
	Told bool
	// State is what the handler starts from.
	State State

	holding *holding
	round   int
	// next is what the handler has left, and err why that cannot be stored.
	next State
	err  error
}

// Verdict is what becomes of a request whose turn has come.
type Verdict int

// The verdicts.
const (
	// Start says that its handler runs now.
	Start Verdict = iota
	// Wait says that it stays first in its lane, until [Env.Changed] or [Env.Loaded].
	Wait
	// WaitUnlessDeeper is Wait, but a greater depth may let it start.
	WaitUnlessDeeper
	// Return says that it goes back to its sender.
	Return
	// Refuse says that a call fails. A Tell waits.
	Refuse
)

// Admits reports whether the node holds a request's shard under its stamp, or is about to.
func (m *Machine) Admits(t *Turn) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	_, admitted := m.holdingFor(t)
	return admitted
}

func (m *Machine) holdingFor(t *Turn) (s *holding, admitted bool) {
	h := m.byName[t.Kind]
	if h == nil {
		return nil, false
	}
	shard := h.shardOf(t.Hash)
	if s := h.held[shard]; s != nil && stampOf(s.entry.Epoch) == t.Stamp {
		return s, true
	}
	return nil, h.expected[tenure{shard, t.Stamp}] > 0
}

// Begin decides on a request whose turn has come. The error is the reason for [Refuse].
func (m *Machine) Begin(t *Turn) (Verdict, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s, admitted := m.holdingFor(t)
	switch {
	case !admitted:
		return Return, nil
	case s == nil || s.working || s.use != nil && s.use.frozen:
		return Wait, nil
	case !s.admitsDepth(t.Depth):
		return WaitUnlessDeeper, nil
	case s.store == nil:
		t.State = s.table[t.Key]
	default:
		if verdict, err := s.store.begin(s, t); verdict != Start {
			return verdict, err
		}
	}
	t.holding, t.round, t.next = s, s.round, t.State
	s.turns, s.depths = s.turns+1, append(s.depths, t.Depth)
	return Start, nil
}

// Stored reports whether a turn that has begun is of a kind with a store. It needs no lock.
func (t *Turn) Stored() bool { return t.holding.Stored }

// Keep says what the handler has left, which is nil for no entity. Without this call the state stays as it was.
// With a store it encodes the value, so it must be called without any lock.
func (t *Turn) Keep(v Value) {
	if t.next = (State{Value: v}); v == nil || !t.Stored() {
		return
	}
	if t.next.Bytes, t.err = encode(v); t.err == nil {
		return
	}
	// What a holder serves must never differ from what a load would give.
	if t.next = (State{Bytes: t.State.Bytes}); t.holding.hooks.Unload != nil {
		t.holding.hooks.Unload(t.Key, v)
	}
}

// encode never returns nil bytes, which stand for no entity.
func encode(v Value) ([]byte, error) {
	b, err := v.Encode()
	switch {
	case err != nil:
		return nil, fmt.Errorf("encoding its state: %w", err)
	case len(b) > MaxState:
		return nil, fmt.Errorf("its state has %d bytes, and the limit is %d", len(b), MaxState)
	case b == nil:
		return []byte{}, nil
	}
	return b, nil
}

// Finish says that the handler has returned. It reports whether the turn is over, and then with what error
// in place of the handler's reply. Otherwise written gets that error later, under the machine's lock.
func (m *Machine) Finish(t *Turn, written func(error)) (over bool, err error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	s := t.holding
	at := slices.Index(s.depths, t.Depth)
	s.depths = slices.Delete(s.depths, at, at+1)
	switch {
	case s.store != nil:
		if over, err = s.store.end(s, t, written); !over {
			return false, nil
		}
	case !t.next.Exists():
		s.remove(t.Key)
	case t.next.Value != t.State.Value:
		s.put(strings.Clone(t.Key), t.next) // The key is a part of the whole request.
	}
	if s.turnOver(t) {
		m.review()
	}
	return true, err
}

// changed reports whether the store has to be written.
func (t *Turn) changed() bool {
	return (t.next.Bytes == nil) != (t.State.Bytes == nil) || !bytes.Equal(t.next.Bytes, t.State.Bytes)
}
