package shard

import (
	"fmt"
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Target is where a request goes. Its holder serves it only under the epoch that the stamp stands for.
type Target struct {
	// Holder is 0 if the request has to wait until a shard is created, or until a census is over.
	Holder wire.RID
	Stamp  Stamp
}

// Locate returns the target for a key. owed says that the request is a Tell which has been
// accepted, or a call that a handler waits for. Those are still served while the last hosts leave.
func (m *Machine) Locate(name string, hash uint64, owed bool) (Target, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	n := m.roster.named[name]
	k := n.kind
	if n.err != nil {
		return Target{}, n.err
	}
	var target Target
	if k != nil {
		if e := k.guess(k.shardOf(hash)); m.roster.has(e.Holder) && !m.roster.members[e.Holder].Leaving {
			target = Target{e.Holder, stampOf(e.Epoch)}
		}
	}
	switch {
	case k == nil || !k.staying:
		return m.locateWithoutHost(name, target, owed)
	case target.Holder == 0 && len(k.takers) == 0, target.Holder != 0 && k.failsAt(target.Holder):
		return Target{}, k.storeError()
	case target.Holder != 0:
		return target, nil
	}
	return Target{}, m.mayCreate(k)
}

// locateWithoutHost gives up only after a census, since the record of a new host may be on its way.
func (m *Machine) locateWithoutHost(name string, target Target, owed bool) (Target, error) {
	switch {
	case !m.ready && !m.departure.leaving, m.byName[name] != nil && !m.departure.leaving:
		return target, nil
	case !m.census.counted:
		if !m.census.wanted {
			if m.roster.members == nil {
				m.readView()
			}
			m.census.wanted = true
			m.review()
		}
		return target, nil
	case owed && target.Holder != 0:
		return target, nil
	}
	return Target{}, fmt.Errorf("%w: %q", ErrNoHost, name)
}

func (k *kind) failsAt(member wire.RID) bool {
	return k.Stored && slices.Contains(k.m.roster.members[member].Kinds, frame.Hosting{EntityKind: k.EntityKind, Failing: true})
}

func (k *kind) storeError() error {
	if k.host != nil && k.Stored && k.host.store.failure != nil {
		return k.host.store.unavailable()
	}
	return fmt.Errorf("%w: the host of %q that would serve it cannot use the store", ErrUnavailable, k.Name)
}

// Redirect returns what a node tells the sender of a request that it does not admit.
func (m *Machine) Redirect(name string, hash uint64) []byte {
	m.mu.Lock()
	defer m.mu.Unlock()
	h := m.byName[name]
	if h == nil {
		return nil
	}
	n := frame.ShardNote{Kind: frame.Directory, Entity: h.EntityKind, Entries: []frame.Entry{h.guess(h.shardOf(hash))}}
	return n.Encode()
}

// Redirected takes what [Machine.Redirect] has returned at a request's target.
func (m *Machine) Redirected(name string, hash uint64, target Target, redirect []byte) {
	m.mu.Lock()
	defer m.mu.Unlock()
	k := m.roster.named[name].kind
	if k == nil {
		return
	}
	shard := k.shardOf(hash)
	if hint, found := k.hints[shard]; found && target == (Target{hint.Holder, stampOf(hint.Epoch)}) {
		delete(k.hints, shard)
	}
	if n, err := frame.DecodeShardNote(redirect); err == nil && n.Entity == k.EntityKind && len(n.Entries) == 1 {
		k.hint(n.Entries[0])
	}
	if m.changed {
		m.changed = false
		m.env.Changed()
	}
}

// Share is the number of shards that a member holds.
type Share struct {
	Member wire.RID
	Shards int
}

// Shares returns the hosts of a kind by the directory, in the order of the view, and the number of its shards.
func (m *Machine) Shares(name string) (shares []Share, shards int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	k := m.roster.named[name].kind
	if k == nil {
		return nil, 0
	}
	for _, r := range m.roster.view.Members {
		if slices.ContainsFunc(r.Kinds, func(h frame.Hosting) bool { return h.EntityKind == k.EntityKind }) {
			shares = append(shares, Share{r.RID, k.counts[r.RID]})
		}
	}
	return shares, k.Shards
}

// Holder returns the member that holds a key by this node's best guess, or 0.
func (m *Machine) Holder(name string, hash uint64) wire.RID {
	m.mu.Lock()
	defer m.mu.Unlock()
	if k := m.roster.named[name].kind; k != nil {
		if holder := k.guess(k.shardOf(hash)).Holder; m.roster.has(holder) {
			return holder
		}
	}
	return 0
}

// Holds reports whether the node has the right to serve a shard.
func (m *Machine) Holds(name string, shard int) bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	h := m.byName[name]
	return h != nil && h.held[shard] != nil
}

// Status is what the node holds of a kind. Package relays describes the fields.
type Status struct {
	frame.EntityKind
	Held, Entities, Unmerged int
	Giving, Taking           int
	Given, Taken             int
	StoreFailure             error
}

// Status returns the kinds that the node hosts, in the order of their registration.
func (m *Machine) Status() (all []Status) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, h := range m.hosts {
		s := Status{EntityKind: h.EntityKind, Held: h.holds, Given: h.given, Taken: h.taken}
		for _, held := range h.held {
			if held != nil {
				s.Entities += held.size
			}
		}
		for _, o := range h.outgoing {
			s.Giving += len(o.entries)
		}
		for _, in := range h.incoming {
			s.Taking += len(in.entries)
		}
		if h.store != nil {
			s.StoreFailure = h.store.failure
		} else {
			for _, orphan := range h.orphans {
				s.Unmerged += orphan.size
			}
		}
		all = append(all, s)
	}
	return all
}
