package actorentity

import (
	"context"
	"errors"
	"fmt"
	"iter"

	"github.com/relay-overlay/relays/entity"
)

func (h *host) entityConfig() entity.Config[state] {
	cfg := entity.Config[state]{
		Name: h.Name, Handler: h.handle, Codec: codec{}, Shards: h.Shards,
		Store: h.Store, IdleTime: h.IdleTime, OnLost: h.OnLost, OnUnload: unload,
	}
	if h.Merge != nil {
		cfg.Merge = h.merge
	}
	if h.OnLast != nil {
		cfg.OnLast = h.last
	}
	return cfg
}

func unload(_ string, s *state) {
	if s.running != nil {
		_ = s.running.stop() // The hook has no way to return an error, and the state is safe.
	}
}

func (h *host) merge(key string, held *state, other state) error {
	ours, ourErr := held.save()
	theirs, theirErr := other.save()
	if err := errors.Join(ourErr, theirErr); err != nil {
		return err
	}
	merged, err := h.Merge(key, ours, theirs)
	if err == nil {
		_ = held.replace(merged) // An error would say that the merge has failed.
	}
	return err
}

// last fails if an actor cannot be saved, since its state would be discarded otherwise.
func (h *host) last(ctx context.Context, entities iter.Seq2[string, state]) error {
	var unsaved error
	err := h.OnLast(ctx, func(yield func(string, []byte) bool) {
		for key, s := range entities {
			if saved, err := s.save(); err != nil {
				unsaved = fmt.Errorf("the actor %q: %w", key, err)
			} else if !yield(key, saved) {
				return
			}
		}
	})
	return errors.Join(err, unsaved)
}
