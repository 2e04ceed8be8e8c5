package executor

// readyList is a queue of lanes that are linked by their own fields, so it allocates nothing.
type readyList[J any] struct{ first, last *Lane[J] }

// readiness is a lane's place in a list.
type readiness[J any] struct {
	list       *readyList[J] // nil unless the lane is ready
	prev, next *Lane[J]
}

func (e *Executor[J]) makeReady(l *Lane[J]) {
	list := &e.ordinary
	if l.urgentJobs > 0 {
		list = &e.urgent
	}
	e.readied++
	if l.readyAt, l.ready = e.readied, (readiness[J]{list: list, prev: list.last}); list.last == nil {
		list.first = l
	} else {
		list.last.ready.next = l
	}
	list.last = l
}

func (l *Lane[J]) unready() {
	r := l.ready
	if r.list == nil {
		return
	}
	if l.ready = (readiness[J]{}); r.prev == nil {
		r.list.first = r.next
	} else {
		r.prev.ready.next = r.next
	}
	if r.next == nil {
		r.list.last = r.prev
	} else {
		r.next.ready.prev = r.prev
	}
}
