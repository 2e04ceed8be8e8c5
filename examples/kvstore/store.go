package main

import (
	"context"
	"encoding/binary"
	"errors"
	"log/slog"
	"sync"
	"time"

	"github.com/relay-overlay/relays"
)

const stampSize = 8

// entry is a value behind the time of its write. A value that is being moved can
// meet a newer one at its new owner, and the later time wins.
type entry []byte

func (e entry) written() uint64 { return binary.BigEndian.Uint64(e) }

// store is this member's shard, and the way to all others.
type store struct {
	node *relays.Node

	mu      sync.Mutex
	entries map[string]entry
}

func newStore(node *relays.Node, log *slog.Logger) *store {
	s := &store{node: node, entries: map[string]entry{}}
	node.Handle("put", func(_ context.Context, m relays.Message) error {
		log.Debug("put", "key", m.Key)
		return s.keep(m.Key, m.Body)
	})
	node.Handle("move", func(_ context.Context, m relays.Message) error { return s.keep(m.Key, m.Body) })
	node.Handle("get", func(_ context.Context, m relays.Message) error {
		s.mu.Lock()
		e := s.entries[m.Key]
		s.mu.Unlock()
		return m.Reply(relays.Message{Body: e})
	})
	node.OnMove(s.move)
	return s
}

func (s *store) keep(key string, e entry) error {
	if len(e) < stampSize {
		return errors.New("the value has no time")
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if old, found := s.entries[key]; !found || old.written() <= e.written() {
		s.entries[key] = e
	}
	return nil
}

// move sends each entry that is no longer this member's to its owner.
func (s *store) move(ctx context.Context, share relays.Share) error {
	gone := map[string]entry{}
	s.mu.Lock()
	for key, e := range s.entries {
		if !share.Owns(key) {
			gone[key] = e
			delete(s.entries, key) // first, since the key may come back at once
		}
	}
	s.mu.Unlock()

	var err error
	for key, e := range gone {
		if err == nil {
			err = s.node.Route(ctx, key, relays.Message{Action: "move", Body: e})
		}
		if err != nil {
			_ = s.keep(key, e) // it has a time
		}
	}
	return err
}

// put returns once the value is stored, or with wait unset, once it is on its way.
func (s *store) put(ctx context.Context, key string, value []byte, wait bool) error {
	m := relays.Message{Action: "put", Body: append(binary.BigEndian.AppendUint64(nil, uint64(time.Now().UnixNano())), value...)}
	if !wait {
		return s.node.Route(ctx, key, m)
	}
	_, err := s.node.Ask(ctx, key, m)
	return err
}

// get misses a value for as long as it is being moved.
func (s *store) get(ctx context.Context, key string) (value []byte, found bool, err error) {
	reply, err := s.node.Ask(ctx, key, relays.Message{Action: "get"})
	if err != nil || len(reply.Body) < stampSize {
		return nil, false, err
	}
	return reply.Body[stampSize:], true, nil
}
