package actorentity

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/proto"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
	"github.com/relay-overlay/relays/internal/backstage"
)

const (
	// ErrNoResponse says that the actor has received the message of an Ask, and has returned without responding.
	ErrNoResponse = relays.Code("actor_no_response")
	// ErrBadMessage says that the holder's program lacks the type of a message, or cannot
	// decode it. The actor has not received it.
	ErrBadMessage = relays.Code("actor_bad_message")
)

// Kind calls the actors of one kind, through one node. Its methods are safe for concurrent use.
// To see who holds which keys, give the same name to [entity.Open].
type Kind struct {
	entities *entity.Kind

	_ [0]func() // not comparable, so that later releases can add any field
}

// Register makes a node a host of a kind, like [entity.Register], and returns the way to call its actors.
func Register(node *relays.Node, cfg Config) (*Kind, error) {
	k, err := Open(node, cfg.Name)
	if err != nil {
		return nil, err
	}
	if cfg.New == nil {
		return nil, fmt.Errorf("registering the kind %q: it has no New", cfg.Name)
	}
	if cfg.System == nil {
		cfg.System = backstage.SilentSystem()
	}
	h := &host{cfg, k.entities}
	if _, err := entity.Register(node, h.entityConfig()); err != nil {
		return nil, err
	}
	return k, nil
}

// Open returns the way to call a kind's actors from a member that need not host it.
func Open(node *relays.Node, name string) (*Kind, error) {
	entities, err := entity.Open(node, name)
	if err != nil {
		return nil, err
	}
	return &Kind{entities: entities}, nil
}

// Ask sends m to the actor of a key, and returns its first response. It fails like [entity.Kind.Ask].
//
// The actor must respond before its Receive returns, or Ask fails with [ErrNoResponse]. If it
// responds with an error, or panics, Ask returns that as a [*relays.RemoteError].
func (k *Kind) Ask(ctx context.Context, key string, m proto.Message) (proto.Message, error) {
	request, err := pack(m)
	if err != nil {
		return nil, err
	}
	reply, err := k.entities.Ask(ctx, key, request)
	if err != nil {
		return nil, err
	}
	if reply.Action == "" {
		return nil, ErrNoResponse
	}
	response, err := unpack(reply)
	if err != nil {
		return nil, fmt.Errorf("the actor has responded, but: %w", err)
	}
	return response, nil
}

// Tell sends m to the actor of a key, like [entity.Kind.Tell]. A response is dropped, unless
// it is an error. That is the event [relays.HandlerFailed] on the holder.
func (k *Kind) Tell(ctx context.Context, key string, m proto.Message) error {
	request, err := pack(m)
	if err != nil {
		return err
	}
	return k.entities.Tell(ctx, key, request)
}
