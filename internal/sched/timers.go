package sched

import "time"

type timer struct {
	at   time.Duration
	seq  uint64 // keeps timers with equal times in the order of their making
	task Task
}

func (a *timer) before(b *timer) bool { return a.at < b.at || a.at == b.at && a.seq < b.seq }

// timers is a heap with four children a node, which halves the cache misses of
// a binary one when millions of messages are in flight.
type timers struct {
	heap []timer
	seq  uint64

	grain time.Duration // see [Delivery]
	open  map[time.Duration]*batch
	spare *batch
}

// next returns the time of the first timer, or limit if that is earlier.
func (t *timers) next(limit time.Duration) time.Duration {
	if len(t.heap) == 0 {
		return limit
	}
	return min(t.heap[0].at, limit)
}

func (t *timers) due(now time.Duration) bool { return len(t.heap) > 0 && t.heap[0].at <= now }

func (t *timers) push(at time.Duration, task Task) {
	if !t.gather(at, task) {
		t.insert(at, task)
	}
}

func (t *timers) insert(at time.Duration, task Task) {
	t.seq++
	x := timer{at, t.seq, task}
	t.heap = append(t.heap, x)
	h, i := t.heap, len(t.heap)-1
	for i > 0 && x.before(&h[(i-1)/4]) {
		h[i] = h[(i-1)/4]
		i = (i - 1) / 4
	}
	h[i] = x
}

func (t *timers) pop() Task {
	if b, ok := t.heap[0].task.(*batch); ok {
		return t.take(b)
	}
	return t.remove()
}

func (t *timers) remove() Task {
	n := len(t.heap) - 1
	task, x := t.heap[0].task, t.heap[n]
	t.heap[n] = timer{}
	t.heap = t.heap[:n]
	if n == 0 {
		return task
	}
	h, i := t.heap, 0
	for first := 1; first < n; first = 4*i + 1 {
		least := first
		for c := first + 1; c < min(first+4, n); c++ {
			if h[c].before(&h[least]) {
				least = c
			}
		}
		if !h[least].before(&x) {
			break
		}
		h[i], i = h[least], least
	}
	h[i] = x
	return task
}

func (t *timers) each(f func(Task)) {
	for i := range t.heap {
		b, ok := t.heap[i].task.(*batch)
		if !ok {
			f(t.heap[i].task)
			continue
		}
		for _, task := range b.tasks {
			if task != nil {
				f(task)
			}
		}
	}
}
