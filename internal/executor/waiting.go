package executor

// Starting says that the message at an index of the turn waits no longer. Only who runs the turn may call it.
func (l *Lane[J]) Starting(index int) { l.started.Store(int32(index + 1)) }

// Waiting calls visit for each message that has yet to start, with its job and its index in that, in no order. It
// holds the executor's lock meanwhile, so visit must neither block nor call back, and must not change or keep the job.
func (e *Executor[J]) Waiting(visit func(*Lane[J], *J, int)) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return
	}
	for _, l := range e.shared {
		e.waitingIn(l, visit)
	}
	for _, l := range e.busySinks {
		e.waitingIn(l, visit)
	}
}

func (e *Executor[J]) waitingIn(l *Lane[J], visit func(*Lane[J], *J, int)) {
	visitAll := func(jobs []J, started int) {
		for i := range jobs {
			count := e.cfg.Count(&jobs[i])
			for index := max(started, 0); index < count; index++ {
				visit(l, &jobs[i], index)
			}
			started -= count
		}
	}
	visitAll(l.turn, int(l.started.Load()))
	visitAll(l.queue.All(), 0)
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
