package executor

// Starting says that the job at an index of the turn waits no longer. Only who runs the turn may call it.
func (l *Lane[J]) Starting(index int) { l.started.Store(int32(index + 1)) }

// Waiting calls visit for each job that has yet to start, in no order. It holds the executor's
// lock meanwhile, so visit must neither block nor call back, and must not change or keep the job.
func (e *Executor[J]) Waiting(visit func(*Lane[J], *J)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return
	}
	for _, l := range e.shared {
		l.waiting(visit)
	}
	for _, l := range e.busySinks {
		l.waiting(visit)
	}
}

func (l *Lane[J]) waiting(visit func(*Lane[J], *J)) {
	for _, jobs := range [...][]J{l.turn[min(int(l.started.Load()), len(l.turn)):], l.queue.All()} {
		for i := range jobs {
			visit(l, &jobs[i])
		}
	}
}

// trackSink lists a sink's lane while it runs. An idle one has no jobs, and must be free to be collected.
func (e *Executor[J]) trackSink(l *Lane[J]) {
	l.busyAt = len(e.busySinks)
	e.busySinks = append(e.busySinks, l)
}

func (e *Executor[J]) untrackSink(l *Lane[J]) {
	end := len(e.busySinks) - 1
	last := e.busySinks[end]
	e.busySinks[l.busyAt], last.busyAt = last, l.busyAt
	e.busySinks[end] = nil
	e.busySinks = e.busySinks[:end]
}
