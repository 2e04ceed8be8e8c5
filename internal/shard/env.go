package shard

import (
	"errors"
	"iter"
	"time"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// Package entity exports these, and says what they mean.
var (
	ErrNoHost      = errors.New("no member that stays hosts the kind")
	ErrMismatch    = errors.New("the kind is registered with other settings")
	ErrUnavailable = errors.New("the entity cannot be served now, and nothing was applied")
	ErrEncode      = errors.New("the state cannot be encoded for the store, so nothing was applied")
	ErrLeaseEnded  = errors.New("the lease in the store has ended")
)

// ErrUncertain marks the error of a write that may have reached the store.
var ErrUncertain = errors.New("the write to the store may or may not have taken effect")

// MaxState is the most bytes of one entity's encoded state.
const MaxState = 64 << 20

// Env is all that a [Machine] can do. Its methods are called under the machine's lock, so
// they must neither block nor call back.
type Env interface {
	clock.Clock
	// Tell sends a note to a member. Notes arrive once and in order, unless one of the two is gone.
	Tell(to wire.RID, note []byte)
	// Publish changes the kinds in the node's record. [Machine.SetView] follows.
	Publish([]frame.Hosting)
	// Run calls work, which may block, without any lock, and then done.
	Run(work, done func())
	// Changed says that [Machine.Locate], [Machine.Admits] or [Machine.Begin] may have another answer.
	Changed()
	// Loaded says the same of Begin, for some keys of a kind.
	Loaded(kind string, keys []string)
	// Event reports something to the user.
	Event(Event)
	// Span begins the span for one side of a move.
	Span(Move) Span
}

// Event is something that the user is told. Package relays has a type for each sort.
type Event struct {
	Sort      EventSort
	Kind, Key string
	// Count is a number of shards for Lost, and else of entities.
	Count, Conflicts int
	Err              error
}

// EventSort is the type of an [Event].
type EventSort int

// The sorts of event.
const (
	Lost EventSort = iota
	Merged
	Discarded
	Failed
	StoreFailed
)

// Move describes one side of a move.
type Move struct {
	Kind   string
	Peer   wire.RID
	Shards int
	// Giving is false at the receiver, whose span is a child of Parent. Merging says that
	// only state moves, without the right to serve it.
	Giving, Merging bool
	Parent          wire.Trace
}

// Span is the trace of one side of a move. Its methods are like those of [Env].
type Span interface {
	Trace() wire.Trace
	// Step says that a step of the move is over.
	Step(name string)
	End(entities, bytes int, err error)
}

// Value is an entity's state as its handler uses it. Its methods are the user's code, but don't panic.
type Value interface {
	Encode() ([]byte, error)
}

// State is what a node has of an entity. Without a store that is the value, or until its first use the
// bytes. With a store, the bytes are always what a load would give. The zero State is that of no entity.
type State struct {
	Bytes []byte
	Value Value
}

// Exists reports whether there is an entity.
func (s State) Exists() bool { return s.Bytes != nil || s.Value != nil }

// Registration is a kind that the node hosts. Its functions may be nil, and don't panic.
type Registration struct {
	Name   string
	Shards int
	// Store is nil if the kind has none. An entity of a store leaves memory after one to two times Idle.
	Store Store
	Idle  time.Duration
	// Merge returns the state of a key that two holders have had. After an error it returns what is left of held.
	Merge func(key string, held, other State) (State, error)
	// Last gets the entities that no member is left to take.
	Last func(iter.Seq2[string, State]) error
	// Lost gets the shards that this node has created in place of those of a crashed member.
	Lost func(shards []int) error
	// Unload gets each value that the node stops keeping.
	Unload func(key string, v Value)
}

// Store is entity.Store for one kind. Its methods block for a bounded time, and don't panic.
type Store interface {
	Begin(lease string, ttl time.Duration) error
	Renew(lease string, ttl time.Duration) error
	End(lease string) error
	Shards() ([]Row, error)
	Claim(lease string, claims []Claim) (won []int, err error)
	Load(keys []string) (map[string][]byte, error)
	Write([]Write) (fenced []int, err error)
}

// Row is entity.Row.
type Row struct {
	Shard int
	Fence int64
	Lease string
	Ended bool
}

// Claim is entity.Claim.
type Claim struct {
	Shard       int
	Fence, Next int64
	Released    bool
}

// Write is entity.Write.
type Write struct {
	Shard  int
	Fence  int64
	Key    string
	State  []byte
	Delete bool
}
