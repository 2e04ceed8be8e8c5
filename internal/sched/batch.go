package sched

import (
	"slices"
	"time"
)

// Delivery is a [Task] for one node. A scheduler with a grain gathers those that
// are due at the same multiple of it, and runs them in the order of their nodes.
// A large run spends most of its time waiting for memory, and this way a node is
// fetched once for all that it gets, right after its neighbour in memory.
type Delivery interface {
	Task
	Node() uint32
}

// batch is the deliveries for one instant.
type batch struct {
	tasks []Task
	order []uint64 // a node above an index into tasks
	done  int
}

// Run is never called: a batch stands in the heap only to be taken apart.
func (*batch) Run() {}

// gather adds a task to the batch for its time, if it belongs in one.
func (t *timers) gather(at time.Duration, task Task) bool {
	d, ok := task.(Delivery)
	if t.grain == 0 || !ok || at%t.grain != 0 {
		return false
	}
	b := t.open[at]
	if b == nil {
		if b, t.spare = t.spare, nil; b == nil {
			b = &batch{}
		}
		if t.open == nil {
			t.open = map[time.Duration]*batch{}
		}
		t.open[at] = b
		t.insert(at, b)
	}
	b.order, b.tasks = append(b.order, uint64(d.Node())<<32|uint64(len(b.tasks))), append(b.tasks, task)
	return true
}

// take returns the next task of b, which is first in the heap.
func (t *timers) take(b *batch) Task {
	if b.done == 0 {
		delete(t.open, t.heap[0].at)
		slices.Sort(b.order)
	}
	i := uint32(b.order[b.done])
	task := b.tasks[i]
	b.tasks[i] = nil
	if b.done++; b.done == len(b.order) {
		t.remove()
		*b, t.spare = batch{tasks: b.tasks[:0], order: b.order[:0]}, b
	}
	return task
}

// midNode reports whether the next task is for the same node as the last.
func (t *timers) midNode() bool {
	if len(t.heap) == 0 {
		return false
	}
	b, ok := t.heap[0].task.(*batch)
	return ok && b.done > 0 && b.order[b.done]>>32 == b.order[b.done-1]>>32
}
