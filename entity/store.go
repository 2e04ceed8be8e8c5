package entity

import (
	"context"
	"time"

	"github.com/relay-overlay/relays/internal/shard"
)

// Store is a database that keeps entities, and decides who may serve each shard. Package
// pgstore has one for PostgreSQL, and package storetest checks one of your own.
//
// A store has three tables for each kind: leases, shards and entities. Kinds share nothing.
// Its methods are safe for concurrent use, and return soon after their context ends. Each takes
// effect at one moment, and is durable when it returns nil. After any other error than
// [ErrLeaseEnded], a call may have taken effect or may still do so. A store keeps none of its caller's slices.
//
// Later releases add no method to this interface.
type Store interface {
	// Begin starts a lease, which ends after ttl by the store's clock. Its name is short text, and is not used twice.
	// The first Begin for a kind fixes its number of shards, and a later one with another
	// number fails with [ErrMismatch].
	Begin(ctx context.Context, kind string, shards int, lease string, ttl time.Duration) error
	// Renew lets a lease last for ttl from now. It fails with [ErrLeaseEnded] if the lease is
	// unknown or has ended, and always once a claim has relied on its end.
	Renew(ctx context.Context, kind, lease string, ttl time.Duration) error
	// End ends a lease at once. It does nothing if the lease is unknown or has ended.
	End(ctx context.Context, kind, lease string) error

	// Shards returns the rows of the shards that have ever been claimed, in any order.
	Shards(ctx context.Context, kind string) ([]Row, error)
	// Claim tries each claim for a lease, and returns the shards that it has won, in any order.
	// No shard occurs twice among the claims. The lease has begun, and it does not matter whether it has ended.
	Claim(ctx context.Context, kind, lease string, claims []Claim) (won []int, err error)

	// Load returns the state of each of the keys that has one.
	Load(ctx context.Context, kind string, keys []string) (map[string][]byte, error)
	// Write applies the writes whose shard's row has their fence, and returns the shards of the
	// others, each once and in any order. No key occurs twice, and the writes of one shard have one fence.
	// A key is always in the same shard. Leases play no part here.
	//
	// A write must not take effect after a claim has changed its fence. A caller that is paused
	// in the middle of Write must keep no claim from succeeding, so it has to be one round trip.
	Write(ctx context.Context, kind string, writes []Write) (fenced []int, err error)
}

// ErrLeaseEnded is what [Store.Renew] returns for a lease that is over for good.
var ErrLeaseEnded = shard.ErrLeaseEnded

// Row is a store's record of who holds a shard.
type Row struct {
	Shard int
	// Fence is above 0, and grows with each claim that wins.
	Fence int64
	// Lease names the lease of the last claim that won, and Ended says that this lease has ended.
	Lease string
	Ended bool
}

// Claim is a compare-and-set on the row of a shard. It wins if the row's fence is Fence, and
// either Released is set or the row's lease has ended. A shard without a row counts as having
// the fence 0 and an ended lease. The row then gets the fence Next, which is higher, and the claimer's lease.
type Claim struct {
	Shard       int
	Fence, Next int64
	// Released says that the holder under Fence has stopped serving.
	Released bool
}

// Write replaces or deletes the state of one entity, provided that the row of its Shard
// still has the Fence. Key and State are any bytes, and either may be empty.
type Write struct {
	Shard  int
	Fence  int64
	Key    string
	State  []byte
	Delete bool
}
