package relays

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// Share is the keys that a member owns: one range of their hashes. The hash is
// the first 8 bytes of a key's SHA-256 in every release. The zero Share is empty.
type Share struct {
	first, last uint64
	some        bool
}

func shareOf(p overlay.Place) Share {
	if p.First > p.Last {
		return Share{}
	}
	return Share{uint64(p.First), uint64(p.Last), true}
}

// Owns reports whether key is in the share.
func (s Share) Owns(key string) bool { return s.holds(uint64(overlay.Hash(key))) }

func (s Share) holds(hash uint64) bool { return s.some && s.first <= hash && hash <= s.last }

// Fraction returns the share's part of all keys, from 0 to 1.
func (s Share) Fraction() float64 {
	if !s.some {
		return 0
	}
	return (float64(s.last-s.first) + 1) / (1 << 64)
}

// String returns the share's part of all keys, in per cent.
func (s Share) String() string { return fmt.Sprintf("%.3g%%", 100*s.Fraction()) }

// MarshalJSON writes [Share.Fraction], as in a [Status]. That cannot be read back as a Share.
func (s Share) MarshalJSON() ([]byte, error) { return json.Marshal(s.Fraction()) }

// Share returns the keys that the node owns now. A node that leaves owns none.
func (n *Node) Share() (share Share) {
	l := n.life.Load()
	l.locked(func() { share = shareOf(l.place) })
	return share
}

// OnMove sets the hook that moves a service's data. It is called now and after
// each change of the node's share, one call at a time, with the newest share. By
// then the handlers for keys outside the share have returned, so the hook can
// route all data for such keys to their new owners, using its context.
//
// [Node.Leave] waits for a call with the empty share to succeed, or to fail with
// [ErrAlone]. After another error the hook is called again.
func (n *Node) OnMove(hook func(context.Context, Share) error) {
	m := &n.mover
	m.mu.Lock()
	defer m.mu.Unlock()
	m.hook = hook
	m.start()
}

// The pauses after a hook's failures grow from the one to the other.
const (
	firstRetry = 50 * time.Millisecond
	lastRetry  = 5 * time.Second
)

// mover calls the hook of OnMove.
type mover struct {
	node *Node

	mu           sync.Mutex // taken after the actor's lock
	hook         func(context.Context, Share) error
	share        Share
	due, running bool
	failure      error
	news         beacon
}

func (m *mover) changed(share Share) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.share = share
	m.start()
}

func (m *mover) start() {
	m.due = m.hook != nil
	m.news.wake()
	if m.due && !m.running {
		m.running = true
		go m.run()
	}
}

func (m *mover) run() {
	n := m.node
	ctx := context.WithValue(n.ctx, originKey{}, origin{node: n})
	for pause := firstRetry; ; {
		hook, share, news := m.next()
		if hook == nil {
			_ = n.life.Load().act(func(process.Context) {}) // a leaver may stop now
			return
		}
		if strays := n.workers.awaitStrays(); strays != nil {
			select {
			case <-strays:
			case <-ctx.Done():
			}
		}
		err := move(ctx, hook, share)
		if errors.Is(err, ErrAlone) || ctx.Err() != nil {
			err = nil
		}
		m.mu.Lock()
		m.failure, m.due = err, m.due || err != nil
		m.mu.Unlock()
		if err == nil {
			pause = firstRetry
			continue
		}
		n.events.emit(MoveFailed{err})
		select {
		case <-time.After(pause):
		case <-news:
		case <-ctx.Done():
		}
		pause = min(2*pause, lastRetry)
	}
}

// next returns the call that is due, or a nil hook.
func (m *mover) next() (hook func(context.Context, Share) error, share Share, news <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.running = m.due && m.hook != nil && m.node.ctx.Err() == nil; !m.running {
		return nil, Share{}, nil
	}
	m.due = false
	return m.hook, m.share, m.news.wait()
}

func move(ctx context.Context, hook func(context.Context, Share) error, share Share) (err error) {
	defer catch(&err)
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return hook(ctx, share)
}

func (m *mover) waitsFor() string {
	m.mu.Lock()
	defer m.mu.Unlock()
	switch {
	case !m.running:
		return ""
	case m.failure != nil:
		return fmt.Sprintf("its OnMove hook to succeed (last error: %v)", m.failure)
	}
	return "its OnMove hook to return"
}
