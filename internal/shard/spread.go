package shard

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/internal/wire"
)

// The directory spreads like the view. A new entry goes to the node's neighbours in the view, and
// for speed to its links in the overlay. New neighbours compare digests, and send each other their
// whole directories if those differ. Notes count only from members, so the exchange that works
// is the one begun by whichever of the two has heard of the other last.

const (
	// flushPause lets the entries of a burst of moves share their notes. The first goes at once.
	flushPause = 2 * time.Millisecond
	// A node that knows of so many kinds, or of so many shards, learns of no further kind from a note alone.
	maxDirectories, maxEntries = 4 * frame.MaxKinds, 16 * frame.MaxShards
)

type spreading struct {
	links, neighbours []wire.RID
	paused            bool
}

// news is a new entry, and who has told of it.
type news struct {
	frame.Entry
	from wire.RID
}

// SetLinks follows each change of the node's links in the overlay.
func (m *Machine) SetLinks(links []wire.RID) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.spreading.links = links
}

func (m *Machine) reviewNeighbours() {
	members, was := m.roster.view.Members, m.spreading.neighbours
	at := slices.IndexFunc(members, func(r *view.Record) bool { return r.RID == m.roster.self })
	m.spreading.neighbours = nil
	for _, i := range [...]int{at - 1, at + 1} {
		if at < 0 || i < 0 || i == len(members) {
			continue
		}
		rid := members[i].RID
		if m.spreading.neighbours = append(m.spreading.neighbours, rid); !slices.Contains(was, rid) {
			m.tell(rid, frame.ShardNote{Kind: frame.DirectoryRequest})
			m.sendDigests(rid)
		}
	}
}

func (m *Machine) sendDigests(to wire.RID) {
	for _, k := range m.kinds {
		m.tell(to, frame.ShardNote{Kind: frame.DirectoryDigest, Entity: k.EntityKind, Digest: k.digest})
	}
}

func (k *kind) send(to wire.RID, entries []frame.Entry) {
	if len(entries) > 0 {
		k.m.tell(to, frame.ShardNote{Kind: frame.Directory, Entity: k.EntityKind, Entries: entries})
	}
}

func (m *Machine) takeDirectoryNote(from wire.RID, n *frame.ShardNote) {
	switch {
	case n.Kind == frame.DirectoryRequest:
		m.sendDigests(from)
	case n.Entity.Shards == 0 || m.byKind[n.Entity] == nil && m.directoriesFull():
	case n.Kind == frame.Directory:
		m.addKind(n.Entity).learnAll(n.Entries, from)
	case m.byKind[n.Entity] == nil:
		m.tell(from, frame.ShardNote{Kind: frame.DirectoryDigest, Entity: m.addKind(n.Entity).EntityKind})
	case m.byKind[n.Entity].digest != n.Digest:
		k := m.byKind[n.Entity]
		k.send(from, k.list(func(int) bool { return true }))
	}
}

func (m *Machine) directoriesFull() bool {
	entries := 0
	for _, k := range m.kinds {
		entries += k.Shards
	}
	return len(m.kinds) >= maxDirectories || entries >= maxEntries
}

func (k *kind) learnAll(entries []frame.Entry, from wire.RID) {
	for _, e := range entries {
		k.learn(e, from)
	}
}

func (m *Machine) flushSoon() {
	s := &m.spreading
	if s.paused || !slices.ContainsFunc(m.kinds, func(k *kind) bool { return len(k.news) > 0 }) {
		return
	}
	audience := slices.Concat(s.links, s.neighbours)
	slices.Sort(audience)
	audience = slices.DeleteFunc(slices.Compact(audience), func(rid wire.RID) bool { return !m.roster.has(rid) })
	for _, k := range m.kinds {
		for _, to := range audience {
			var entries []frame.Entry
			for _, n := range k.news {
				if n.from != to && n.Entry == k.entries[n.Shard] {
					entries = append(entries, n.Entry)
				}
			}
			k.send(to, entries)
		}
		k.news = nil
	}
	s.paused = true
	m.clock.After(flushPause, func() { m.spreading.paused = false })
}
