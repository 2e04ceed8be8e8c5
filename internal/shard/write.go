package shard

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// With a store, a turn that has changed its entity is over once that is written. Writes that come up while others
// are under way share their next call. After any failure the cache may differ from the store, and the write may still
// land. So the shard is dropped, and is served again only under a higher fence.
//
// Until that is claimed, the old fence still takes writes. The other turns of the shard use that, and the fence
// shows whether their state was still the newest. So they write even if they have changed nothing, and so does
// any turn that ends without a valid lease. A Tell has no caller to try again, so its write is repeated for a lease.

type write struct {
	*Turn
	done func(error)
	// failure is the error of its last try, and firstFailed the time of the first that has failed.
	failure     error
	firstFailed time.Time
}

var errTakenOver = fmt.Errorf("%w: the store has given its shard to another holder", ErrUnavailable)

// end is the store's part of [Machine.Finish].
func (s *stored) end(shard *holding, t *Turn, done func(error)) (over bool, err error) {
	switch {
	case t.err != nil:
		s.fail(t.Key, t.err)
		err = fmt.Errorf("%w: %s", ErrEncode, t.err.Error())
	case t.changed() || shard.dropped || !s.valid():
		s.writes.Push(&write{Turn: t, done: done})
		s.startWrite()
		return false, nil
	}
	s.cache(shard, strings.Clone(t.Key), t.next)
	return true, err
}

// nextBatch ends before a write that has another fence than an earlier one of its shard.
func (s *stored) nextBatch() (batch []*write, writes []Write) {
	holdings := map[int]*holding{}
	for size := 0; s.writes.Len() > 0 && len(batch) < batchKeys && size < batchBytes; s.writes.Pop() {
		w := s.writes.All()[0]
		e := w.holding.entry
		if other := holdings[e.Shard]; other != nil && other != w.holding {
			break
		}
		holdings[e.Shard], batch, size = w.holding, append(batch, w), size+len(w.Key)+len(w.next.Bytes)
		writes = append(writes, Write{e.Shard, int64(e.Moves), w.Key, w.next.Bytes, w.next.Bytes == nil})
	}
	return batch, writes
}

func (s *stored) startWrite() {
	if s.writeCalls == storeCalls || s.writes.Len() == 0 {
		return
	}
	var (
		batch, writes = s.nextBatch()
		fenced        []int
		err           error
	)
	s.writeCalls++
	s.m.run(func() { fenced, err = s.hooks.Store.Write(writes) }, func() {
		s.writeCalls--
		s.report(err)
		for _, w := range batch {
			switch {
			case err != nil:
				s.writeFailed(w, err)
			case !slices.Contains(fenced, w.holding.entry.Shard):
				s.written(w, nil)
			case w.failure != nil:
				s.written(w, w.failure)
			default:
				s.written(w, errTakenOver)
			}
		}
		s.startWrite()
	})
}

func (s *stored) writeFailed(w *write, err error) {
	if w.failure == nil {
		w.firstFailed = s.m.env.Now()
		w.holding.rewrites++
	}
	if w.failure = fmt.Errorf("%w: %s", ErrUncertain, err.Error()); !w.changed() {
		w.failure = fmt.Errorf("%w: %s", ErrUnavailable, err.Error())
	}
	if !w.Told || s.m.departure.ended || s.m.env.Now().Sub(w.firstFailed) >= s.m.cfg.Lease {
		s.written(w, w.failure)
		return
	}
	if !w.holding.dropped {
		s.depose(w.holding)
	}
	s.m.clock.After(s.shortPause()/2, func() {
		s.writes.Push(w)
		s.startWrite()
	})
}

// written ends a turn.
func (s *stored) written(w *write, err error) {
	shard := w.holding
	if w.failure != nil {
		shard.rewrites--
	}
	if s.cache(shard, strings.Clone(w.Key), w.next); err != nil && !shard.dropped {
		s.depose(shard)
	}
	shard.turnOver(w.Turn)
	w.done(err)
}
