package entity

import (
	"context"
	"fmt"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/hosting"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/overlay"
)

// Kind calls the entities of one kind, through one node. Its methods are safe for concurrent use.
type Kind struct {
	node hostNode
	name string

	_ [0]func() // not comparable, so that later releases can add any field
}

type hostNode = hosting.Node[relays.Message, relays.MemberInfo]

// Register makes a node a host of a kind, and returns the way to call its entities.
//
// Call it before [relays.Node.Join], which then fails with [ErrMismatch] if the members have
// the kind with other settings. After Join, Register returns that error itself.
func Register[T any](node *relays.Node, cfg Config[T]) (*Kind, error) {
	k := &Kind{node: hosting.Of(node), name: cfg.Name}
	err := cfg.complete()
	if err == nil {
		h := &host[T]{Config: cfg, node: k.node}
		err = k.node.Register(h.registration(), h.handle)
	}
	if err != nil {
		return nil, fmt.Errorf("registering the kind %.256q: %w", cfg.Name, err)
	}
	return k, nil
}

// Open returns the way to call a kind's entities from a member that need not host it. It
// fails only for a name that no kind can have.
func Open(node *relays.Node, name string) (*Kind, error) {
	if err := checkName(name); err != nil {
		return nil, err
	}
	return &Kind{node: hosting.Of(node), name: name}, nil
}

// Ask sends m to the entity of a key, and returns the handler's reply, or its error as a
// [*relays.RemoteError]. It is like [relays.Node.Ask], but neither m nor the reply can have Refs.
// If ctx has no deadline, the call ends after three times [relays.Config.Lease].
//
// [Uncertain] tells whether a call that has failed may have been applied.
func (k *Kind) Ask(ctx context.Context, key string, m relays.Message) (relays.Message, error) {
	return k.node.Send(ctx, service.Ask, k.name, key, &m)
}

// Tell sends m to the entity of a key, and does not wait for the handler. If it returns nil, m is handled once,
// and before all that this node sends to the key later. If its holder crashes or no host stays, this node gets
// the event [relays.Dropped] for it. If the store fails to take what its handler has left, the holder
// gets [relays.HandlerFailed]. After an error, nothing was sent.
//
// Tell waits like [relays.Node.Route], and for at most three leases if ctx has no deadline.
// [relays.Node.Leave] waits until the node's Tells are handled.
func (k *Kind) Tell(ctx context.Context, key string, m relays.Message) error {
	_, err := k.node.Send(ctx, service.Route, k.name, key, &m)
	return err
}

// Holder returns the member that holds a key as far as the node knows, if any does. It never waits.
func (k *Kind) Holder(key string) (relays.MemberInfo, bool) {
	return k.node.Member(k.node.Shards().Holder(k.name, uint64(overlay.Hash(key))))
}

// Host is a member that hosts a kind.
type Host struct {
	relays.MemberInfo
	// Shards is how many shards it holds, and Fraction what part of all shards that is.
	Shards   int     `json:"shards"`
	Fraction float64 `json:"fraction"`
}

// Hosts returns the members that host the kind, and their shards as far as the node knows. It never waits.
func (k *Kind) Hosts() (hosts []Host) {
	shares, total := k.node.Shards().Shares(k.name)
	for _, s := range shares {
		if member, found := k.node.Member(s.Member); found {
			hosts = append(hosts, Host{member, s.Shards, float64(s.Shards) / float64(total)})
		}
	}
	return hosts
}
