package shard

import (
	"slices"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// A view may lack a member, and a directory an entry. A node that is about to act on the absence
// of either first takes a census: it asks all members in its view, and is counted once each has answered
// that its own roster is the same. Views converge by themselves, so one that differs is just asked again later.
//
// With its answer a member sends its entries for the shards that it has ever held, and those that name no
// member. So the asker has an entry that names a member for each shard that one holds or is giving, and
// for any other shard the highest entry that there is, which a new epoch must exceed. That stays true
// for as long as the roster does not change, since nobody can act on another roster before this
// node has agreed to it. Any change of the roster therefore starts the census again.
//
// These wait for a census: a host's first shard, the creating of a shard, a leaver's conclusion that nobody
// stays, and a caller's conclusion that nobody hosts a kind. A leaver then asks on until the members are
// also flushed, which is that none keeps a Tell for such a kind.

// The answers to a census.
const (
	differs = iota
	keepsTells
	agrees
)

type census struct {
	// wanted says that a caller waits for it.
	wanted bool
	serial uint64 // 0 until it has begun
	// answers has the last of each member. One that has not answered differs.
	answers          map[wire.RID]int
	counted, flushed bool
	// again has the members to ask when the pause is over.
	again     []wire.RID
	pauses    backoff.Backoff
	stopPause func()
}

func (m *Machine) restartCensus() {
	if m.census.stopPause != nil {
		m.census.stopPause()
	}
	m.census = census{}
}

func (m *Machine) reviewCensus() {
	c := &m.census
	if c.serial == 0 && (c.wanted || slices.ContainsFunc(m.hosts, (*host).needsCensus)) && m.roster.has(m.roster.self) {
		c.serial, c.answers, c.pauses = m.serial(), map[wire.RID]int{m.roster.self: agrees}, m.pauses()
		for _, r := range m.roster.view.Members {
			if r.RID != m.roster.self {
				m.askForCensus(r.RID)
			}
		}
		if m.countAnswers(); c.counted {
			m.review()
		}
	}
}

func (h *host) needsCensus() bool {
	if h.m.departure.leaving {
		return !h.staying && (h.holds+len(h.orphans) > 0 || h.store != nil && h.store.lease != "")
	}
	return h.store == nil && h.up() && (!h.known || h.vacant())
}

func (m *Machine) askForCensus(rid wire.RID) {
	m.tell(rid, frame.ShardNote{Kind: frame.CensusRequest, Serial: m.census.serial, Digest: m.roster.digest})
}

func (m *Machine) answerCensus(asker wire.RID, n *frame.ShardNote) {
	if m.roster.members == nil && m.roster.view != nil {
		m.readView()
	}
	answer := frame.ShardNote{Kind: frame.CensusAnswer, Serial: n.Serial, Count: differs}
	if m.roster.has(asker) && n.Digest == m.roster.digest {
		for _, k := range m.kinds {
			k.send(asker, k.list(func(shard int) bool {
				return k.host != nil && k.host.everHeld[shard] || !m.roster.has(k.entries[shard].Holder)
			}))
		}
		if answer.Count = agrees; m.keepsLastTells(m.roster.members[asker].Kinds) {
			answer.Count = keepsTells
		}
	}
	m.tell(asker, answer)
}

// keepsLastTells reports whether the node keeps a Tell for one of some kinds, of which no host stays.
func (m *Machine) keepsLastTells(kinds []frame.Hosting) bool {
	return slices.ContainsFunc(kinds, func(h frame.Hosting) bool { return m.kept[h.Name] > 0 && !m.byKind[h.EntityKind].staying })
}

func (m *Machine) takeCensusAnswer(from wire.RID, n *frame.ShardNote) {
	c := &m.census
	if c.serial == 0 || n.Serial != c.serial {
		return
	}
	c.answers[from] = max(c.answers[from], n.Count)
	if m.countAnswers(); n.Count == agrees {
		return
	}
	if c.again = append(c.again, from); c.stopPause == nil {
		c.stopPause = m.clock.After(c.pauses.Next(), func() {
			for _, rid := range c.again {
				m.askForCensus(rid)
			}
			c.again, c.stopPause = nil, nil
		})
	}
}

func (m *Machine) countAnswers() {
	c, least := &m.census, agrees
	for rid := range m.roster.members {
		least = min(least, c.answers[rid])
	}
	if c.flushed = least == agrees; c.counted || least == differs {
		return
	}
	c.counted, m.changed = true, true
	for _, h := range m.hosts {
		h.known = h.known || h.up()
	}
}

// Keep says that the node has begun to keep Tells for one more key of a kind, or with -1 for one fewer.
func (m *Machine) Keep(kind string, keys int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.kept[kind] += keys; m.kept[kind] <= 0 && m.departure.leaving {
		m.review()
	}
}
