package actorentity

import (
	"context"
	"iter"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/relay-overlay/relays/entity"
)

// Actor is an actor that can save and load its state. No two of its methods run at the same time.
// If it is also an [actor.SupervisorStrategy], it supervises its children.
type Actor interface {
	actor.Actor
	// Save returns the state, and changes nothing. The same state must give the same
	// bytes, since that is how a message that only reads is told from one that writes.
	Save() ([]byte, error)
	// Load gives a new actor what Save has returned. After an error the state is kept
	// as it was, and the call fails with [entity.ErrDecode].
	Load(state []byte) error
}

// Config describes a kind whose entities are actors. Only Name and New are required. A field
// without a comment is that of [entity.Config], with each state as [Actor.Save] returns it.
type Config struct {
	Name string
	// New returns an actor with an empty state for a key. It is called for several keys at once.
	New func(key string) Actor
	// System is the one that the actors run in. The default is one of the kind's own,
	// which logs nothing. A system takes about 3 MB, so let many kinds share one.
	System *actor.ActorSystem

	Shards   int
	Store    entity.Store
	IdleTime time.Duration

	OnLost func(context.Context, entity.Loss) error
	// Merge returns the one state for two that a key has had on both sides of a
	// partition. The key's actor is stopped, and the next one loads the result.
	Merge  func(key string, held, other []byte) ([]byte, error)
	OnLast func(ctx context.Context, states iter.Seq2[string, []byte]) error
}
