package shard

import (
	"errors"
	"fmt"
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// host is a kind that this node has registered, with all that it holds of it.
type host struct {
	*kind
	hooks Registration

	// held has the holdings by shard, and holds counts them.
	held  []*holding
	holds int
	// everHeld has the shards that the incarnation answers for in a census.
	everHeld []bool
	// known says that all members have seen the node host the kind, which it needs for its first shard.
	known bool
	// orphans are the holdings that have lost the right to be served.
	orphans []*holding
	// expected counts the reasons to hold a request for a shard that is on its way here.
	expected map[tenure]int

	outgoing []*outgoing
	incoming []*incoming
	refusals map[wire.RID]*refusal
	// cursor is the shard at which the search for one to give goes on.
	cursor       int
	given, taken int // shards, in all
	pace         pace
	merges       merges
	last         lastHook

	store *stored // nil unless the kind has a store
}

// tenure names the time for which one member holds a shard.
type tenure struct {
	shard int
	stamp Stamp
}

func tenureOf(e frame.Entry) tenure { return tenure{e.Shard, stampOf(e.Epoch)} }

// Register makes the node a host of a kind.
func (m *Machine) Register(r Registration) (err error) {
	def := frame.EntityKind{Name: r.Name, Shards: r.Shards, Stored: r.Store != nil}
	m.do(func() {
		switch {
		case m.byName[r.Name] != nil:
			err = errors.New("the node hosts it already")
		case len(m.hosts) >= frame.MaxKinds:
			err = fmt.Errorf("a node hosts at most %d kinds", frame.MaxKinds)
		default:
			err = m.roster.check(def, "this node")
		}
		if err != nil {
			return
		}
		h := &host{
			kind: m.addKind(def), hooks: r, held: make([]*holding, r.Shards), everHeld: make([]bool, r.Shards),
			expected: map[tenure]int{}, refusals: map[wire.RID]*refusal{},
		}
		if h.host = h; def.Stored {
			h.store = newStored(h)
		}
		m.hosts, m.byName[r.Name] = append(m.hosts, h), h
	})
	return err
}

func (m *Machine) hostOf(def frame.EntityKind) *host {
	if h := m.byName[def.Name]; h != nil && h.EntityKind == def {
		return h
	}
	return nil
}

func (h *host) hosting() frame.Hosting {
	return frame.Hosting{EntityKind: h.EntityKind, Failing: h.store != nil && h.store.failure != nil}
}

// up reports whether the node may get more shards, as far as its own state goes.
func (h *host) up() bool {
	return !h.m.departure.leaving && slices.Contains(h.takers, h.m.roster.self)
}

func (h *host) review() {
	h.reviewOrphans()
	if h.m.departure.ended {
		return
	}
	if h.store == nil {
		h.create()
	}
	h.reviewLast()
	h.startMoves()
	if h.offer(); h.store != nil {
		h.store.review()
	}
}

// hold gives the node a shard, unless it knows of a later holder. The entities are then for that one to merge.
func (h *host) hold(e frame.Entry, entities table) {
	s := &holding{host: h, entry: e, table: entities, size: len(entities)}
	if !h.learn(e, 0) && (h.entries[e.Shard] != e || h.held[e.Shard] != nil) {
		h.addOrphan(s)
		return
	}
	h.held[e.Shard], h.everHeld[e.Shard], h.m.changed = s, true, true
	h.holds++
}

// drop ends the node's right to serve a shard.
func (h *host) drop(s *holding) {
	h.held[s.entry.Shard], s.dropped, h.m.changed = nil, true, true
	h.holds--
}

// depose drops a shard against the node's will.
func (h *host) depose(s *holding) {
	if s.use != nil {
		s.use.abandon()
	}
	h.drop(s)
	if h.addOrphan(s); h.store != nil {
		s.droppedAt, h.store.scanDue = h.m.env.Now(), true
	}
}

// giveUpAll ends all that the incarnation has had to do with the kind.
func (h *host) giveUpAll() {
	h.membersGone(func(wire.RID) bool { return true })
	for _, s := range h.held {
		if s != nil {
			h.depose(s)
		}
	}
	if h.store != nil {
		h.store.reset()
	}
}

// membersGone ends the moves to and from some members.
func (h *host) membersGone(gone func(wire.RID) bool) {
	for _, o := range slices.Clone(h.outgoing) {
		if gone(o.to) {
			o.receiverGone()
		}
	}
	for _, in := range slices.Clone(h.incoming) {
		if gone(in.from) && !in.released {
			in.end(errGiverGone)
		}
	}
	for rid := range h.refusals {
		if gone(rid) {
			delete(h.refusals, rid)
		}
	}
}

// expect says that a shard is on its way here, or with -1 that it is so no longer.
func (h *host) expect(e frame.Entry, sign int) {
	t := tenureOf(e)
	if h.expected[t] += sign; h.expected[t] == 0 {
		delete(h.expected, t)
		h.m.changed = true
	}
}

// unload tells the user of the values in some tables, which nothing else refers to any more.
func (h *host) unload(tables ...table) {
	if h.hooks.Unload == nil || !slices.ContainsFunc(tables, func(t table) bool { return len(t) > 0 }) {
		return
	}
	h.m.departure.unloading++
	h.m.run(func() {
		for _, t := range tables {
			for key, state := range t {
				if state.Value != nil {
					h.hooks.Unload(key, state.Value)
				}
			}
		}
	}, func() { h.m.departure.unloading-- })
}

func (h *host) fail(key string, err error) {
	h.m.env.Event(Event{Sort: Failed, Kind: h.Name, Key: key, Err: err})
}
