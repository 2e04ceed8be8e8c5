package shard

import (
	"fmt"
	"slices"
	"strings"

	"github.com/relay-overlay/relays/internal/fifo"
)

// With a store, a holding's tables are a cache. An entity is loaded on first use, and a turn takes it out of
// the table until the turn is over. A changed one is written first. Loads and writes that come up while
// others are under way share their next call.
//
// A turn that has changed nothing needs no write while the lease is valid and the shard is held. Otherwise it is written all the
// same, and the fence shows whether its state was still the newest. So a turn can succeed after another key's write has
// failed and the shard was dropped.

// So many loads, and so many writes, are under way at once. Each has at most so many keys and about so many bytes.
const (
	storeCalls            = 2
	batchKeys, batchBytes = 512, 4 << 20
)

type persistence struct {
	// loading has the keys that are being loaded. One whose load has failed has its error, for a pause.
	loading map[loadKey]error
	loads   fifo.Queue[loadKey]
	writes  fifo.Queue[write]
	// These count the calls that are under way.
	loadCalls, writeCalls int
	evicting              bool // A timer will look for idle entities.
}

type loadKey struct {
	shard *holding
	key   string
}

type write struct {
	turn *Turn
	done func(error)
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

// end is the store's part of [Machine.Finish].
func (s *stored) end(shard *holding, t *Turn, done func(error)) (over bool, err error) {
	switch {
	case t.err != nil:
		s.fail(t.Key, t.err)
		err = fmt.Errorf("%w: %s", ErrEncode, t.err.Error())
	case t.changed() || shard.dropped || !s.valid():
		s.writes.Push(write{t, done})
		s.startWrite()
		return false, nil
	}
	s.cache(shard, strings.Clone(t.Key), t.next)
	return true, err
}

var errTakenOver = fmt.Errorf("%w: the store has given its shard to another holder", ErrUnavailable)

func (s *stored) startWrite() {
	if s.writeCalls == storeCalls || s.writes.Len() == 0 {
		return
	}
	var (
		batch  []write
		writes []Write
	)
	for size := 0; s.writes.Len() > 0 && len(batch) < batchKeys && size < batchBytes; {
		w := s.writes.Pop()
		t := w.turn
		batch, size = append(batch, w), size+len(t.Key)+len(t.next.Bytes)
		writes = append(writes, Write{t.holding.entry.Shard, int64(t.holding.entry.Moves), t.Key, t.next.Bytes, t.next.Bytes == nil})
	}
	var (
		fenced []int
		err    error
	)
	s.writeCalls++
	s.m.run(func() { fenced, err = s.hooks.Store.Write(writes) }, func() {
		s.writeCalls--
		s.report(err)
		for _, w := range batch {
			switch {
			case err != nil && !w.turn.changed():
				s.written(w, fmt.Errorf("%w: %s", ErrUnavailable, err.Error()))
			case err != nil:
				s.written(w, fmt.Errorf("%w: %s", ErrUncertain, err.Error()))
			case slices.Contains(fenced, w.turn.holding.entry.Shard):
				s.written(w, errTakenOver)
			default:
				s.written(w, nil)
			}
		}
		s.startWrite()
	})
}

// written ends a turn. After an error the cache may differ from the store, so the shard is dropped.
func (s *stored) written(w write, err error) {
	shard := w.turn.holding
	if s.cache(shard, strings.Clone(w.turn.Key), w.turn.next); err != nil && !shard.dropped {
		s.depose(shard)
	}
	shard.turnOver(w.turn)
	w.done(err)
}

func (s *stored) cache(shard *holding, key string, state State) {
	if shard.put(key, state); !s.evicting && !s.m.departure.ended {
		s.evicting = true
		s.m.clock.After(s.hooks.Idle, s.evict)
	}
}

// evict forgets the entities that have not been used since the last time.
func (s *stored) evict() {
	var idle []table
	s.evicting = false
	for _, shard := range s.held {
		if shard != nil && shard.size > 0 {
			idle = append(idle, shard.older)
			shard.table, shard.older, shard.size = nil, shard.table, len(shard.table)
			s.evicting = s.evicting || shard.size > 0
		}
	}
	if s.unload(idle...); s.evicting {
		s.m.clock.After(s.hooks.Idle, s.evict)
	}
}
