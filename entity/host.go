package entity

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"iter"
	"runtime/debug"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/shard"
)

// host gives package shard, which knows no type of state, the user's code for one kind.
type host[T any] struct {
	Config[T]
	node hostNode
}

// value implements [shard.Value].
type value[T any] struct {
	Entity[T]
	host *host[T]
}

func (v *value[T]) Encode() (data []byte, err error) {
	err = guard(func() (err error) {
		data, err = v.host.Codec.Encode(&v.State)
		return err
	})
	return v.host.own(data), err
}

// own keeps the bytes that a store has apart from a state. If a codec let the two
// share memory, a handler's change would change both, and never be written.
func (h *host[T]) own(data []byte) []byte {
	if _, isJSON := h.Codec.(jsonCodec[T]); isJSON || h.Store == nil {
		return data
	}
	return bytes.Clone(data)
}

// guard calls the user's code. It returns an error that can be used under a lock, since its methods are not the user's.
func guard(f func() error) (err error) {
	defer func() {
		if r := recover(); r != nil {
			err = &relays.PanicError{Value: r, Stack: debug.Stack()}
		}
		if err != nil {
			err = &userError{fmt.Sprint(err), err} // Sprint survives an Error method that panics.
		}
	}()
	return f()
}

type userError struct {
	text string
	err  error
}

func (e *userError) Error() string { return e.text }
func (e *userError) Unwrap() error { return e.err }

func (h *host[T]) registration() shard.Registration {
	r := shard.Registration{Name: h.Name, Shards: h.Shards, Idle: h.IdleTime}
	if h.Store != nil {
		r.Store = kindStore{h.Store, h.node, h.Name, h.Shards}
	}
	if h.OnLost != nil {
		r.Lost = func(shards []int) error {
			return guard(func() error { return h.OnLost(h.node.Context(), Loss{shards, h.Shards}) })
		}
	}
	if h.Merge != nil {
		r.Merge = h.merge
	}
	if h.OnLast != nil {
		r.Last = h.last
	}
	if h.OnUnload != nil {
		r.Unload = h.unload
	}
	return r
}

// valueOf decodes a state, unless that has been done.
func (h *host[T]) valueOf(state shard.State) (*value[T], error) {
	if v, decoded := state.Value.(*value[T]); decoded {
		return v, nil
	}
	v := &value[T]{Entity: Entity[T]{exists: state.Exists()}, host: h}
	if !v.exists {
		return v, nil
	}
	if err := guard(func() error { return h.Codec.Decode(h.own(state.Bytes), &v.State) }); err != nil {
		return nil, &DecodeError{state.Bytes, err}
	}
	return v, nil
}

func (h *host[T]) report(key string, err error) {
	h.node.Report(shard.Event{Sort: shard.Failed, Kind: h.Name, Key: key, Err: err})
}

func (h *host[T]) handle(ctx context.Context, t *shard.Turn, m relays.Message) error {
	v, err := h.valueOf(t.State)
	if err != nil {
		h.report(t.Key, err)
		return err
	}
	defer func() {
		if v.settle() {
			t.Keep(v)
		} else {
			t.Keep(nil)
		}
	}()
	if err := h.Handler(ctx, &v.Entity, m); err != relays.ErrNoCaller { //nolint:errorlint // wrapped, it is meant as an error
		return err
	}
	return nil
}

func (h *host[T]) merge(key string, held, other shard.State) (shard.State, error) {
	into, heldErr := h.valueOf(held)
	from, otherErr := h.valueOf(other)
	if err := errors.Join(heldErr, otherErr); err != nil {
		return held, err
	}
	return shard.State{Value: into}, guard(func() error { return h.Merge(key, &into.State, from.State) })
}

func (h *host[T]) last(states iter.Seq2[string, shard.State]) error {
	entities := func(yield func(string, T) bool) {
		for key, state := range states {
			if v, err := h.valueOf(state); err != nil {
				h.report(key, err)
			} else if !yield(key, v.State) {
				return
			}
		}
	}
	return guard(func() error { return h.OnLast(h.node.Context(), entities) })
}

func (h *host[T]) unload(key string, unloaded shard.Value) {
	v, _ := unloaded.(*value[T])
	if err := guard(func() error { h.OnUnload(key, &v.State); return nil }); err != nil {
		h.report(key, fmt.Errorf("unloading it: %w", err))
	}
}
