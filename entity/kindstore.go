package entity

import (
	"context"
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/shard"
)

// renewalParts says that a call for the lease may take this part of it, so that another can still be tried in time.
const renewalParts = 3

// kindStore implements [shard.Store].
type kindStore struct {
	store  Store
	node   hostNode
	kind   string
	shards int
}

func (s kindStore) call(what string, timeout time.Duration, f func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(s.node.Context(), timeout)
	defer cancel()
	if err := guard(func() error { return f(ctx) }); err != nil {
		return fmt.Errorf("%s: %w", what, err)
	}
	return nil
}

func (s kindStore) Begin(lease string, ttl time.Duration) error {
	return s.call("beginning a lease", ttl/renewalParts, func(ctx context.Context) error { return s.store.Begin(ctx, s.kind, s.shards, lease, ttl) })
}

func (s kindStore) Renew(lease string, ttl time.Duration) error {
	return s.call("renewing the lease", ttl/renewalParts, func(ctx context.Context) error { return s.store.Renew(ctx, s.kind, lease, ttl) })
}

func (s kindStore) End(lease string) error {
	return s.call("ending the lease", s.node.Lease()/renewalParts, func(ctx context.Context) error { return s.store.End(ctx, s.kind, lease) })
}

func (s kindStore) Shards() (rows []shard.Row, err error) {
	err = s.call("listing the shards", s.node.Lease(), func(ctx context.Context) error {
		found, err := s.store.Shards(ctx, s.kind)
		rows = convert(found, func(r Row) shard.Row { return shard.Row(r) })
		return err
	})
	return rows, err
}

func (s kindStore) Claim(lease string, claims []shard.Claim) (won []int, err error) {
	err = s.call("claiming shards", s.node.Lease(), func(ctx context.Context) (err error) {
		won, err = s.store.Claim(ctx, s.kind, lease, convert(claims, func(c shard.Claim) Claim { return Claim(c) }))
		return err
	})
	return won, err
}

func (s kindStore) Load(keys []string) (states map[string][]byte, err error) {
	err = s.call("loading", s.node.Lease(), func(ctx context.Context) (err error) {
		states, err = s.store.Load(ctx, s.kind, keys)
		return err
	})
	return states, err
}

func (s kindStore) Write(writes []shard.Write) (fenced []int, err error) {
	err = s.call("writing", s.node.Lease(), func(ctx context.Context) (err error) {
		fenced, err = s.store.Write(ctx, s.kind, convert(writes, func(w shard.Write) Write { return Write(w) }))
		return err
	})
	return fenced, err
}

func convert[A, B any](from []A, f func(A) B) []B {
	to := make([]B, len(from))
	for i, a := range from {
		to[i] = f(a)
	}
	return to
}
