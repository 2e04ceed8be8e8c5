package shard

import (
	"cmp"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Every member has a directory for every kind, whether or not it hosts that. Of two entries for a
// shard, the one with the higher epoch wins. An entry is published by its holder, once that
// serves. So an entry that names a member is true, or that member knows better.
//
// A giver knows the next entry sooner. It must not publish that: if it crashed before its release
// arrived, the entry would name a member that is alive and has no shard, and nobody would ever create
// that. So it keeps the entry as a hint, which it shows only to callers, and which they keep to themselves.

// kind is what any member knows of a kind of entity.
type kind struct {
	frame.EntityKind
	m    *Machine
	host *host // nil unless the node hosts it

	// takers are the hosts that are up and able to take shards, and staying says that some host is up.
	takers  []wire.RID
	staying bool

	entries []frame.Entry
	hints   map[int]frame.Entry
	// counts has the number of entries for each holder, and digest is the same for two equal directories.
	counts map[wire.RID]int
	digest uint64
	// news has the entries that the node has yet to pass on.
	news []news
}

// Stamp stands for an epoch in a request. Two epochs of one shard have different stamps.
type Stamp uint64

func stampOf(e frame.Epoch) Stamp {
	return Stamp(wire.Mix(e.Generation+wire.Mix(e.Creator))>>24 + e.Moves)
}

func later(a, b frame.Entry) bool {
	return cmp.Or(a.Compare(b.Epoch), cmp.Compare(a.Holder, b.Holder)) > 0
}

func (m *Machine) addKind(def frame.EntityKind) *kind {
	k := m.byKind[def]
	if k == nil {
		k = &kind{EntityKind: def, m: m}
		k.forget()
		m.kinds, m.byKind[def] = append(m.kinds, k), k
	}
	return k
}

func (k *kind) forget() {
	k.entries, k.hints, k.counts = make([]frame.Entry, k.Shards), map[int]frame.Entry{}, map[wire.RID]int{0: k.Shards}
	for i := range k.entries {
		k.entries[i].Shard = i
	}
	k.digest, k.news, k.takers, k.staying = 0, nil, nil, false
}

func (k *kind) shardOf(hash uint64) int { return int(hash % uint64(k.Shards)) }

func hashOf(e frame.Entry) uint64 {
	if e.Epoch == (frame.Epoch{}) {
		return 0
	}
	return wire.Mix(uint64(stampOf(e.Epoch)) + wire.Mix(uint64(e.Holder)+uint64(e.Shard)))
}

// learn enters an entry that has come from a member, or with 0 from this node, and reports whether it was new.
func (k *kind) learn(e frame.Entry, from wire.RID) bool {
	old := k.entries[e.Shard]
	if !later(e, old) {
		return false
	}
	if k.counts[old.Holder]--; k.counts[old.Holder] == 0 {
		delete(k.counts, old.Holder)
	}
	k.counts[e.Holder]++
	k.entries[e.Shard], k.digest, k.m.changed = e, k.digest^hashOf(old)^hashOf(e), true
	k.news = append(k.news, news{e, from})
	if hint, found := k.hints[e.Shard]; found && hint.Compare(e.Epoch) <= 0 {
		delete(k.hints, e.Shard)
	}
	if h := k.host; h != nil && h.held[e.Shard] != nil {
		h.depose(h.held[e.Shard])
	}
	return true
}

// guess returns the best entry that the node has for a shard, hints included.
func (k *kind) guess(shard int) frame.Entry {
	if hint, found := k.hints[shard]; found && k.mayBeTrue(hint) {
		return hint
	}
	return k.entries[shard]
}

// mayBeTrue reports whether a hint can still come true. No redirect would ever end one that names this node in error.
func (k *kind) mayBeTrue(hint frame.Entry) bool {
	if hint.Holder == k.m.roster.self {
		return k.host != nil && k.host.expected[tenureOf(hint)] > 0
	}
	return k.m.roster.has(hint.Holder)
}

func (k *kind) hint(e frame.Entry) {
	if e.Compare(k.guess(e.Shard).Epoch) > 0 {
		k.hints[e.Shard], k.m.changed = e, true
	}
}

// vacant reports whether some shard's entry names no member.
func (k *kind) vacant() bool {
	for holder := range k.counts {
		if !k.m.roster.has(holder) {
			return true
		}
	}
	return false
}

// list returns the entries that there are for some shards.
func (k *kind) list(wanted func(shard int) bool) (entries []frame.Entry) {
	for _, e := range k.entries {
		if e.Epoch != (frame.Epoch{}) && wanted(e.Shard) {
			entries = append(entries, e)
		}
	}
	return entries
}
