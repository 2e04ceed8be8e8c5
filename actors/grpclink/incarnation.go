package grpclink

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"crypto/sha256"
	"encoding/binary"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/relaylayer"
)

// remembered bounds the sessions at rest, among them those of crashed peers.
const remembered = 1 << 16

// incarnation is a link under one RID. No session outlives it.
type incarnation struct {
	link *Link
	host Host
	key  ed25519.PrivateKey
	rid  relaylayer.RID

	ctx      context.Context
	cancel   context.CancelFunc
	expelled atomic.Bool
	parting  atomic.Bool
	rested   chan struct{} // signals that a session has come to rest

	// mu may be taken under a session's lock, never the other way round.
	mu       sync.RWMutex
	sessions map[relaylayer.RID]*session
	active   map[*session]struct{} // those that the clock looks at
	clock    uint64                // orders the sessions at rest
}

func newIncarnation(l *Link, host Host) *incarnation {
	public, key, _ := ed25519.GenerateKey(nil) // crypto/rand never fails
	in := &incarnation{
		link: l, host: host, key: key, rid: ridOf(public), rested: make(chan struct{}, 1),
		sessions: map[relaylayer.RID]*session{}, active: map[*session]struct{}{},
	}
	in.ctx, in.cancel = context.WithCancel(l.ctx)
	return in
}

// ridOf ties a RID to a key, so that only the key's holder can send under it.
func ridOf(public []byte) relaylayer.RID {
	sum := sha256.Sum256(append([]byte("relays rid "), public...))
	return relaylayer.RID(max(binary.BigEndian.Uint64(sum[:]), 1))
}

func (in *incarnation) session(rid relaylayer.RID) *session {
	in.mu.RLock()
	s := in.sessions[rid]
	in.mu.RUnlock()
	if s != nil {
		return s
	}
	in.mu.Lock()
	defer in.mu.Unlock()
	if s = in.sessions[rid]; s == nil {
		if len(in.sessions)-len(in.active) >= remembered {
			in.forgetOldest()
		}
		in.clock++
		s = &session{in: in, rid: rid, restedAt: in.clock}
		in.sessions[rid] = s
	}
	return s
}

// forgetOldest drops a quarter of the sessions at rest. Those that were never
// at work go first: they are only addresses, which any peer can make up.
func (in *incarnation) forgetOldest() {
	resting := slices.DeleteFunc(slices.Collect(maps.Values(in.sessions)), func(s *session) bool {
		_, active := in.active[s]
		return active
	})
	slices.SortFunc(resting, func(a, b *session) int { return cmp.Compare(a.restedAt, b.restedAt) })
	for _, s := range resting[:len(resting)/4] {
		delete(in.sessions, s.rid)
	}
}

// setActive is called under the session's lock.
func (in *incarnation) setActive(s *session, active bool) {
	if s.active == active {
		return
	}
	s.active = active
	in.mu.Lock()
	defer in.mu.Unlock()
	if active {
		in.active[s], in.sessions[s.rid] = struct{}{}, s
		return
	}
	delete(in.active, s)
	in.clock++
	s.restedAt = 1<<63 | in.clock
	signal(in.rested)
}

func (in *incarnation) activeSessions() []*session {
	in.mu.RLock()
	defer in.mu.RUnlock()
	return slices.Collect(maps.Keys(in.active))
}

// addressOf returns the address to pass on with a relay parameter.
func (in *incarnation) addressOf(rid relaylayer.RID) string {
	if rid == in.rid {
		return in.link.address
	}
	return in.session(rid).location().address
}

// learn notes an address that came with a relay parameter. What a peer has
// said about itself counts for more.
func (in *incarnation) learn(rid relaylayer.RID, address string) {
	if rid == in.rid {
		return
	}
	s := in.session(rid)
	if old := s.where.Load(); old == nil || !old.stated && old.address != address {
		s.where.CompareAndSwap(old, &location{address: address})
	}
}

func (in *incarnation) goodbye(ctx context.Context) error {
	in.parting.Store(true)
	for {
		waiting := false
		for _, s := range in.activeSessions() {
			s.mu.Lock()
			s.sayGoodbye()
			waiting = waiting || s.active && s.standing != frame.Crashed
			s.mu.Unlock()
		}
		if !waiting {
			return nil
		}
		select {
		case <-in.rested:
		case <-in.ctx.Done():
			return ErrClosed
		case <-ctx.Done():
			return ctx.Err()
		}
	}
}

func signal(c chan struct{}) {
	select {
	case c <- struct{}{}:
	default:
	}
}
