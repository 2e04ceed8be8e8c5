package executor

import (
	"cmp"
	"slices"
)

// The job of an entity may have to wait when its turn has come, for a move or for its store. It then goes
// back to the front of its lane, which sleeps: it has jobs, but is neither ready nor running. A lane that
// is woken while its turn is under way is ready again at once, so no reason to go on is missed.

// Postpone says that the job of a shared lane's turn has not started. Only who runs the turn may call it.
func (l *Lane[J]) Postpone() { l.postponed = true }

// Postponed reports whether [Lane.Postpone] was called in the present turn.
func (l *Lane[J]) Postponed() bool { return l.postponed }

// putBack reports whether the lane sleeps.
func (l *Lane[J]) putBack() bool {
	l.queue.PushFront(l.turn[0])
	if l.postponed = false; l.urgentTurn || l.urgentJobs > 0 {
		l.urgentJobs++
	}
	return !l.woken
}

func (e *Executor[J]) wake(l *Lane[J]) {
	if l.woken = true; !l.running && l.ready.list == nil {
		e.makeReady(l)
	}
}

// Wake lets the lanes of some entities try again.
func (e *Executor[J]) Wake(kind string, keys []string) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, key := range keys {
		if l := e.shared[Key{Kind: kind, Name: key}]; l != nil {
			e.wake(l)
		}
	}
	e.startAll()
}

// Review takes the jobs that pass a test out of the lanes of all entities, and wakes those. It holds the
// executor's lock meanwhile, so the test must neither block nor call back.
func (e *Executor[J]) Review(takes func(*J) bool) (taken []J) {
	e.mu.Lock()
	defer e.mu.Unlock()
	var lanes []*Lane[J]
	for key, l := range e.shared {
		if key.Kind != "" {
			lanes = append(lanes, l)
		}
	}
	slices.SortFunc(lanes, func(a, b *Lane[J]) int { return cmp.Compare(a.readyAt, b.readyAt) })
	for _, l := range lanes {
		before := len(taken)
		if taken = l.queue.Extract(taken, takes); len(taken) > before {
			l.unready()
			l.urgentJobs = min(l.urgentJobs, l.queue.Len())
		}
		if l.queue.Len() > 0 || l.running {
			e.wake(l)
		} else {
			delete(e.shared, l.key)
		}
	}
	e.startAll()
	return taken
}

// Queued calls visit for each job behind a lane's turn, like [Executor.Waiting].
func (e *Executor[J]) Queued(l *Lane[J], visit func(*J)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for i := range l.queue.Len() {
		visit(&l.queue.All()[i])
	}
}

// Yield frees the worker of a turn whose handler has returned, and that waits for a store.
func (e *Executor[J]) Yield(l *Lane[J]) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.freeWorker(l)
	e.startAll()
}
