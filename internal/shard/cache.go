package shard

import (
	"fmt"
	"strings"

	"github.com/relay-overlay/relays/internal/fifo"
)

// With a store, a holding's tables are a cache. An entity is loaded on first use, and a turn takes it out of
// the table until the turn is over. Loads that come up while others are under way share their next call.

// So many loads, and so many writes, are under way at once. Each has at most so many keys, and a write about so many bytes.
const (
	storeCalls            = 2
	batchKeys, batchBytes = 512, 4 << 20
)

type persistence struct {
	// loading has the keys that are being loaded. One whose load has failed has its error, for a pause.
	loading map[loadKey]error
	loads   fifo.Queue[loadKey]
	writes  fifo.Queue[*write]
	// These count the calls that are under way.
	loadCalls, writeCalls int
	// stopEviction is nil unless a timer will look for idle entities.
	stopEviction func()
}

type loadKey struct {
	shard *holding
	key   string
}

// begin is the store's part of [Machine.Begin].
func (s *stored) begin(shard *holding, t *Turn) (Verdict, error) {
	if valid := s.valid(); !valid && s.failure != nil {
		return Refuse, s.unavailable()
	} else if !valid {
		return Wait, nil // The next renewal decides.
	}
	var found bool
	if t.State, found = shard.table[t.Key]; !found {
		t.State, found = shard.older[t.Key]
	}
	if found {
		shard.remove(t.Key)
		return Start, nil
	}
	key := loadKey{shard, strings.Clone(t.Key)}
	if err, underWay := s.loading[key]; err != nil {
		return Refuse, fmt.Errorf("%w: loading it has failed: %s", ErrUnavailable, err.Error())
	} else if !underWay {
		s.loading[key] = nil
		s.loads.Push(key)
		s.startLoad()
	}
	return Wait, nil
}

func (s *stored) startLoad() {
	if s.loadCalls == storeCalls || s.loads.Len() == 0 {
		return
	}
	var (
		states map[string][]byte
		err    error
		batch  = s.loads.PopInto(nil, batchKeys)
		keys   = make([]string, len(batch))
	)
	for i, k := range batch {
		keys[i] = k.key
	}
	s.loadCalls++
	s.m.run(func() { states, err = s.hooks.Store.Load(keys) }, func() {
		s.loadCalls--
		s.report(err)
		s.loaded(batch, keys, states, err)
		s.startLoad()
	})
}

func (s *stored) loaded(batch []loadKey, keys []string, states map[string][]byte, err error) {
	forget := func() {
		for _, k := range batch {
			delete(s.loading, k)
		}
		s.m.env.Loaded(s.Name, keys)
	}
	for _, k := range batch {
		switch b, found := states[k.key]; {
		case err != nil:
			s.loading[k] = err
		case k.shard.dropped:
		case found && b == nil:
			s.cache(k.shard, k.key, State{Bytes: []byte{}})
		default:
			s.cache(k.shard, k.key, State{Bytes: b})
		}
	}
	if err == nil {
		forget()
		return
	}
	s.m.env.Loaded(s.Name, keys)
	s.m.clock.After(s.m.cfg.Lease/50, forget)
}

func (s *stored) cache(shard *holding, key string, state State) {
	shard.put(key, state)
	s.awaitEviction()
}

func (s *stored) awaitEviction() {
	if s.stopEviction == nil && !s.m.departure.ended {
		s.stopEviction = s.m.clock.After(s.hooks.Idle, s.evict)
	}
}

// evict forgets the entities that have not been used since the last time.
func (s *stored) evict() {
	var idle []table
	s.stopEviction = nil
	for _, shard := range s.held {
		if shard != nil && shard.size > 0 {
			idle = append(idle, shard.older)
			shard.table, shard.older, shard.size = nil, shard.table, len(shard.table)
			if shard.size > 0 {
				s.awaitEviction()
			}
		}
	}
	s.unload(idle...)
}
