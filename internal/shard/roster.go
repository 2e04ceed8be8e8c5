package shard

import (
	"fmt"
	"hash/fnv"
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
)

// roster is the part of the view that shards depend on.
type roster struct {
	self wire.RID
	view *view.View
	// members is nil while the node has heard of no kind, so that a cluster without entities pays nothing for them.
	members map[wire.RID]*view.Record
	// digest is the same for two rosters with the same members, stages and kinds.
	digest uint64
	// named has the kind that the members host under each name. If they disagree, it has an error as well.
	named map[string]naming
}

type naming struct {
	kind *kind
	err  error
}

func (r *roster) has(rid wire.RID) bool { return r.members[rid] != nil }

func leaves(r *view.Record) bool { return r.Leaving || r.HandingOver }

// check says whether a member hosts a kind of the same name with other settings than it has at some place.
func (r *roster) check(def frame.EntityKind, where string) error {
	if r.view == nil {
		return nil
	}
	for _, member := range r.view.Members {
		for _, theirs := range member.Kinds {
			if theirs.Name == def.Name && theirs.EntityKind != def {
				return fmt.Errorf("%w: %q has %s at %s, and %s at %s", ErrMismatch, def.Name, settings(theirs.EntityKind), member.Address, settings(def), where)
			}
		}
	}
	return nil
}

func settings(def frame.EntityKind) string {
	if def.Stored {
		return fmt.Sprintf("%d shards and a store", def.Shards)
	}
	return fmt.Sprintf("%d shards and no store", def.Shards)
}

// Mismatch says whether the node disagrees with a member on a kind that it hosts.
func (m *Machine) Mismatch() error {
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, h := range m.hosts {
		if err := m.roster.check(h.EntityKind, "this node"); err != nil {
			return err
		}
	}
	return nil
}

// SetView follows each change of the view.
func (m *Machine) SetView(v *view.View) {
	m.do(func() {
		m.roster.self, m.roster.view = v.Self, v
		if m.roster.members != nil || slices.ContainsFunc(v.Members, func(r *view.Record) bool { return len(r.Kinds) > 0 }) {
			m.readView()
		}
	})
}

// readView brings the roster up to date.
func (m *Machine) readView() {
	r := &m.roster
	was := *r
	r.members, r.named, r.digest = make(map[wire.RID]*view.Record, len(r.view.Members)), map[string]naming{}, 0
	for _, k := range m.kinds {
		k.takers, k.staying = nil, false
	}
	for _, member := range r.view.Members {
		r.members[member.RID] = member
		r.digest += digestOf(member)
		for _, hosting := range member.Kinds {
			m.enrol(member, hosting, was.named[hosting.Name].err)
		}
	}
	if m.changed = true; r.digest != was.digest {
		m.restartCensus()
	}
	if m.departure.ended {
		return
	}
	for _, h := range m.hosts {
		h.membersGone(func(rid wire.RID) bool { return !r.has(rid) })
	}
	m.reviewNeighbours()
}

// enrol notes that a member hosts a kind. reported is the disagreement on its name that was known before.
func (m *Machine) enrol(member *view.Record, hosting frame.Hosting, reported error) {
	k, r := m.addKind(hosting.EntityKind), &m.roster
	if !leaves(member) {
		if k.staying = true; !hosting.Failing {
			k.takers = append(k.takers, member.RID)
		}
	}
	switch n, found := r.named[k.Name]; {
	case !found:
		r.named[k.Name] = naming{kind: k}
	case n.kind != k && n.err == nil:
		n.err = r.check(k.EntityKind, member.Address)
		if r.named[k.Name] = n; reported == nil {
			m.env.Event(Event{Sort: Failed, Kind: k.Name, Err: n.err})
		}
	}
}

func digestOf(r *view.Record) uint64 {
	h := fnv.New64a()
	fmt.Fprint(h, leaves(r), r.OldNeighbour)
	for _, hosting := range r.Kinds {
		fmt.Fprint(h, hosting.EntityKind)
	}
	return wire.Mix(uint64(r.RID) + h.Sum64())
}

// first returns the taker that ranks first for a shard, by rendezvous hashing, or 0 if there is none.
func (k *kind) first(shard int) (first wire.RID) {
	var best uint64
	for _, rid := range k.takers {
		if rank := wire.Mix(uint64(rid) + wire.Mix(uint64(shard))); first == 0 || rank > best {
			first, best = rid, rank
		}
	}
	return first
}
