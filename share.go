package relays

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/overlay"
)

// Share is the keys that a member owns: one range of their hashes. The hash is
// the first 8 bytes of a key's SHA-256 in every release. The zero Share is empty.
type Share struct {
	first, last uint64
	some        bool
}

func shareOf(s executor.Share) Share {
	if s.Empty() {
		return Share{}
	}
	return Share{s.First, s.Last, true}
}

// Owns reports whether key is in the share.
func (s Share) Owns(key string) bool {
	hash := uint64(overlay.Hash(key))
	return s.some && s.first <= hash && hash <= s.last
}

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

// Share returns the keys that the node owns now. A node that leaves owns none, and neither
// does one that is below [Config.MinMembers].
func (n *Node) Share() Share {
	if n.core.TooFew() {
		return Share{}
	}
	return shareOf(n.core.Share())
}

// OnMove sets the hook that moves a service's data. It is called now and after
// each change of the node's share, one call at a time, with the newest share. By
// then the handlers for keys outside the share have returned, so the hook can
// send all data for such keys to their new owners, with [Node.Ask] and its context.
//
// Ownership changes before the data follows, so the hook cannot keep a counter, or
// anything else that must not lose an update. Package entity can.
//
// [Node.Leave] waits for a call with the empty share to succeed, or to fail with
// [ErrAlone]. After another error the hook is called again.
func (n *Node) OnMove(hook func(context.Context, Share) error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.hook = hook
	n.core.SetHook(hook != nil)
}

// move calls the hook, if there still is one.
func (n *Node) move(share Share) (err error) {
	defer catch(&err)
	n.mu.RLock()
	hook := n.hook
	n.mu.RUnlock()
	if hook == nil || n.ctx.Err() != nil {
		return nil
	}
	return hook(n.hookContext(), share)
}

func (n *Node) hookContext() context.Context {
	return context.WithValue(n.ctx, originKey{}, n.core.HookOrigin())
}
