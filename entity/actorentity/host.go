package actorentity

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/entity"
)

const (
	// mailAction asks for a turn in which an actor receives what was sent to its PID. No protobuf type has this name.
	mailAction = "(mail)"
	// mailPause is the time between two tries to ask for that turn.
	mailPause = time.Second
)

// host handles the turns of one kind on one node.
type host struct {
	Config
	entities *entity.Kind
}

func (h *host) handle(ctx context.Context, e *entity.Entity[state], m relays.Message) error {
	// Mail goes first, as it would in any mailbox. Its errors are not the caller's, so they wait for the mail's own turn.
	if in := e.State.running; in != nil {
		in.begin(ctx)
		defer in.end()
		err := errors.Join(in.mailErr, in.receiveMail(), settle(e))
		if in.mailErr = nil; m.Action == mailAction {
			return err
		}
		if in.mailErr = err; err != nil {
			in.mailbox.wantTurn()
		}
	}
	if m.Action == mailAction {
		return nil // The actor that asked for it has stopped, or is on another member.
	}
	return h.call(ctx, e, m)
}

func (h *host) call(ctx context.Context, e *entity.Entity[state], m relays.Message) error {
	request, err := unpack(m)
	if err != nil {
		return fmt.Errorf("%w: %w", ErrBadMessage, err)
	}
	if e.State.running == nil {
		in, err := h.start(ctx, e, m.Key)
		if err != nil {
			return err
		}
		defer in.end()
		e.State = state{running: in}
	}
	reply, err := e.State.running.call(request)
	if err := errors.Join(err, settle(e)); err != nil {
		return err
	}
	if err := m.Reply(reply); !errors.Is(err, relays.ErrNoCaller) {
		return err
	}
	return nil
}

// start returns a key's new actor, with its turn begun. After an error the entity is as it was.
func (h *host) start(ctx context.Context, e *entity.Entity[state], key string) (*instance, error) {
	a := h.New(key)
	if a == nil {
		return nil, errors.New("the kind's New has returned nil")
	}
	if e.Exists() {
		if err := guard(func() error { return a.Load(bytes.Clone(e.State.saved)) }); err != nil {
			return nil, &entity.DecodeError{Data: e.State.saved, Err: err}
		}
	}
	in, err := spawn(ctx, h.System, a, func(ctx context.Context) { h.askForTurn(ctx, key) })
	if err == nil && !e.Exists() {
		in.initial, err = in.save()
	}
	if err != nil {
		return nil, errors.Join(err, in.stop())
	}
	return in, nil
}

// settle does what an actor's messages have made due. It stops one that is deleted, has asked to stop, or has nothing to keep.
func settle(e *entity.Entity[state]) error {
	in := e.State.running
	isNew, stopAsked := !e.Exists(), in.stopAsked
	if in.deleted {
		e.Delete()
		return in.stop()
	}
	if !isNew && !stopAsked {
		return nil
	}
	saved, err := in.save()
	unchanged := isNew && bytes.Equal(saved, in.initial)
	in.initial, in.stopAsked = nil, false
	switch {
	case err != nil:
		return err // The actor has the only copy of its state, so it goes on.
	case unchanged:
		e.Delete()
		return in.stop()
	case stopAsked:
		return e.State.replace(saved)
	}
	return nil
}

// askForTurn tries until ctx ends, since mail would otherwise wait for the next call.
func (h *host) askForTurn(ctx context.Context, key string) {
	for h.entities.Tell(ctx, key, relays.Message{Action: mailAction}) != nil {
		select {
		case <-ctx.Done():
			return
		case <-time.After(mailPause):
		}
	}
}
