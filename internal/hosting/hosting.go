// Package hosting is the way from package entity into a relays.Node. It is internal so that
// none of it becomes public API. It cannot import package relays, so that one's Message
// and MemberInfo are the type parameters M and I.
package hosting

import (
	"context"
	"time"

	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/wire"
)

// Node is what package entity needs of a node.
type Node[M, I any] interface {
	Register(shard.Registration, Handler[M]) error
	// Send makes a request of the sort Route or Ask to an entity.
	Send(ctx context.Context, sort service.Kind, kind, key string, m *M) (M, error)
	Shards() *shard.Machine
	// Member returns what the node's view says about a member, if that is in it.
	Member(wire.RID) (I, bool)
	// Context returns the context for a hook, which ends when the node does.
	Context() context.Context
	Lease() time.Duration
	Report(shard.Event)
}

// Handler runs the user's handler on the state of a turn.
type Handler[M any] func(context.Context, *shard.Turn, M) error

// Access gives its Node to [Of], and to nobody else. A relays.Node embeds it.
type Access[M, I any] struct{ node Node[M, I] }

// NewAccess returns the access to a node.
func NewAccess[M, I any](node Node[M, I]) Access[M, I] { return Access[M, I]{node} }

func (a Access[M, I]) get() Node[M, I] { return a.node } //nolint:unused // Of calls it, through a generic interface

// Of returns the Node in a value that embeds an [Access].
func Of[M, I any](embedder interface{ get() Node[M, I] }) Node[M, I] { return embedder.get() }
