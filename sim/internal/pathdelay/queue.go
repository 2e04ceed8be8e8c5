package pathdelay

import "time"

type visit struct {
	node     int32
	distance time.Duration
}

// queue is a binary heap with the nearest visit first. Package container/heap would allocate for each.
type queue []visit

func (q *queue) push(v visit) {
	*q = append(*q, v)
	heap, i := *q, len(*q)-1
	for ; i > 0 && heap[(i-1)/2].distance > v.distance; i = (i - 1) / 2 {
		heap[i] = heap[(i-1)/2]
	}
	heap[i] = v
}

func (q *queue) pop() visit {
	heap, n := *q, len(*q)-1
	nearest, last, i := heap[0], heap[n], 0
	for child := 1; child < n; i, child = child, 2*child+1 {
		if child+1 < n && heap[child+1].distance < heap[child].distance {
			child++
		}
		if last.distance <= heap[child].distance {
			break
		}
		heap[i] = heap[child]
	}
	heap[i], *q = last, heap[:n]
	return nearest
}
