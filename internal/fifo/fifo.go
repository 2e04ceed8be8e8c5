// Package fifo has a queue that reuses its memory, for paths that every message takes.
package fifo

import "slices"

// Queue is first in, first out. The zero value is empty and ready to use.
type Queue[T any] struct {
	items []T
	head  int
}

// In returns an empty queue that keeps its items in room until they outgrow it.
func In[T any](room []T) Queue[T] { return Queue[T]{items: room[:0]} }

// Len returns the number of items.
func (q *Queue[T]) Len() int { return len(q.items) - q.head }

// All returns the items in order. The slice is valid until the queue changes.
func (q *Queue[T]) All() []T { return q.items[q.head:] }

// Push adds an item at the end.
func (q *Queue[T]) Push(item T) {
	if len(q.items) == cap(q.items) && q.head > 0 && q.head >= len(q.items)/2 {
		n := copy(q.items, q.All())
		clear(q.items[n:])
		q.items, q.head = q.items[:n], 0
	}
	q.items = append(q.items, item)
}

// PushFront adds an item at the start.
func (q *Queue[T]) PushFront(item T) {
	if q.head == 0 {
		q.items = slices.Insert(q.items, 0, item)
		return
	}
	q.head--
	q.items[q.head] = item
}

// Extract moves the items that pass a test to the end of a slice, and returns that.
func (q *Queue[T]) Extract(to []T, takes func(*T) bool) []T {
	end := q.head
	for i := q.head; i < len(q.items); i++ {
		if takes(&q.items[i]) {
			to = append(to, q.items[i])
		} else {
			q.items[end] = q.items[i]
			end++
		}
	}
	clear(q.items[end:])
	q.items = q.items[:end]
	return to
}

// Pop removes and returns the first item. There must be one.
func (q *Queue[T]) Pop() T {
	var zero T
	item := q.items[q.head]
	q.items[q.head] = zero
	if q.head++; q.head == len(q.items) {
		q.items, q.head = q.items[:0], 0
	}
	return item
}

// PopInto moves the first items, at most so many, to the end of a slice, and returns that.
func (q *Queue[T]) PopInto(to []T, most int) []T {
	first := q.All()[:min(q.Len(), most)]
	to = append(to, first...)
	clear(first)
	if q.head += len(first); q.head == len(q.items) {
		q.items, q.head = q.items[:0], 0
	}
	return to
}
