package shard

import (
	"cmp"
	"slices"
	"sync"
	"time"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Config describes a [Machine].
type Config struct {
	Lease time.Duration
	// Patience is about ten message delays.
	Patience time.Duration
	// MinMembers is how many must be up for a shard without a store to be created.
	MinMembers int
	// PieceSize is the most bytes of state in one note, or 0 for the default.
	PieceSize int
}

// Machine is all that one node decides about shards.
type Machine struct {
	cfg   Config
	env   Env
	clock clock.Clock // whose timers run under the lock

	mu sync.Mutex
	// kinds has all that the node has heard of, and hosts those that it has registered.
	kinds  []*kind
	byKind map[frame.EntityKind]*kind
	hosts  []*host
	byName map[string]*host
	// kept counts, for each name of a kind, the keys for which the node keeps Tells.
	kept map[string]int

	// ready says that the incarnation has joined, and published what its record was last given.
	ready     bool
	published []frame.Hosting
	roster    roster
	spreading spreading
	census    census
	serials   uint64

	departure departure
	// changed says that [Env.Changed] is due.
	changed bool
}

// New returns a machine that hosts nothing. It needs [Machine.SetView] before it is used.
func New(cfg Config, env Env) *Machine {
	cfg.PieceSize = cmp.Or(cfg.PieceSize, defaultPieceSize)
	m := &Machine{cfg: cfg, env: env, byKind: map[frame.EntityKind]*kind{}, byName: map[string]*host{}, kept: map[string]int{}}
	m.clock = clock.Guarded(env, m.do)
	return m
}

// do runs f under the lock, and then does all that f has made due.
func (m *Machine) do(f func()) {
	m.mu.Lock()
	defer m.mu.Unlock()
	f()
	m.review()
}

func (m *Machine) review() {
	for _, h := range m.hosts {
		h.review()
	}
	m.reviewDeparture()
	if !m.departure.ended {
		m.publish()
		m.reviewCensus()
		m.flushSoon()
	}
	if m.changed {
		m.changed = false
		m.env.Changed()
	}
}

// run has work done without the lock, and then done under it.
func (m *Machine) run(work, done func()) { m.env.Run(work, func() { m.do(done) }) }

func (m *Machine) serial() uint64 {
	m.serials++
	return m.serials
}

// pauses returns those between the tries of something that depends on another member.
func (m *Machine) pauses() backoff.Backoff {
	return backoff.Backoff{First: m.cfg.Patience / 4, Max: min(m.cfg.Lease/10, 10*m.cfg.Patience)}
}

func (m *Machine) tell(to wire.RID, n frame.ShardNote) { m.env.Tell(to, n.Encode()) }

// Ready says that the incarnation has become a member.
func (m *Machine) Ready() { m.do(func() { m.ready, m.changed = true, true }) }

// publish lists the node's kinds only once it has joined, so that one which is refused never counts as a host.
func (m *Machine) publish() {
	if !m.ready || len(m.hosts) == 0 {
		return
	}
	same := slices.EqualFunc(m.hosts, m.published, func(h *host, was frame.Hosting) bool { return h.hosting() == was })
	if same {
		return
	}
	m.published = make([]frame.Hosting, len(m.hosts))
	for i, h := range m.hosts {
		m.published[i] = h.hosting()
	}
	m.env.Publish(m.published)
}

// Renew says that the incarnation has been given up. What it has held will be merged into the
// shards of the cluster that it joins next. It forgets the directory, whose entries may be from
// its own side of a partition, and would depose the holders on the other.
func (m *Machine) Renew() {
	m.do(func() {
		for _, h := range m.hosts {
			h.giveUpAll()
			h.known = false
			clear(h.everHeld)
		}
		for _, k := range m.kinds {
			k.forget()
		}
		m.restartCensus()
		m.ready, m.published, m.roster, m.spreading = false, nil, roster{}, spreading{paused: m.spreading.paused}
	})
}

// Receive takes a note. One that cannot be read is ignored.
func (m *Machine) Receive(from wire.RID, note []byte) {
	n, err := frame.DecodeShardNote(note)
	if err != nil {
		return
	}
	m.do(func() {
		switch {
		case m.departure.ended:
		case n.Kind == frame.CensusRequest:
			m.answerCensus(from, &n)
		case n.Kind == frame.MoveOffer:
			m.answerOffer(from, &n)
		case !m.roster.has(from):
		case n.Kind == frame.CensusAnswer:
			m.takeCensusAnswer(from, &n)
		case n.Kind <= frame.DirectoryRequest:
			m.takeDirectoryNote(from, &n)
		default:
			if h := m.hostOf(n.Entity); h != nil {
				h.takeMoveNote(from, &n)
			}
		}
	})
}
