package relays

import (
	"context"
	"log/slog"
	"sync"
)

// The events that may wait for the service, and the bytes of the messages in them.
const (
	maxEvents     = 1 << 16
	maxEventBytes = 64 << 20
)

// eventQueue passes events to the service, which may be slow, from code that holds locks.
type eventQueue struct {
	listener func(Event)
	logger   *slog.Logger

	mu            sync.Mutex
	queue         []Event
	bytes, missed int
	idle          chan struct{} // nil, or closed when the queue has run empty
	totals        Totals
}

// messageSize returns the bytes of the body and header in an event.
func messageSize(e Event) int {
	var m Message
	switch e := e.(type) {
	case Dropped:
		m = e.Message
	case HandlerFailed:
		m = e.Message
	}
	size := len(m.Body)
	for name, value := range m.Header {
		size += len(name) + len(value)
	}
	return size
}

func (q *eventQueue) emit(e Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.totals.count(e)
	if _, last := e.(NodeFailed); !last && (len(q.queue) >= maxEvents || q.bytes >= maxEventBytes) {
		q.missed++
		return
	}
	q.queue, q.bytes = append(q.queue, e), q.bytes+messageSize(e)
	if q.idle == nil {
		q.idle = make(chan struct{})
		go q.run()
	}
}

func (q *eventQueue) run() {
	for e := q.next(); e != nil; e = q.next() {
		level := slog.LevelWarn
		if _, last := e.(NodeFailed); last {
			level = slog.LevelError
		}
		q.logger.Log(context.Background(), level, e.String())
		if err := q.tell(e); err != nil {
			q.logger.Error("OnEvent failed", slog.Any("cause", err))
		}
	}
}

func (q *eventQueue) tell(e Event) (err error) {
	defer catch(&err)
	if q.listener != nil {
		q.listener(e)
	}
	return nil
}

func (q *eventQueue) next() (e Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.missed > 0:
		e, q.missed = Overflow{q.missed}, 0
	case len(q.queue) > 0:
		e, q.queue[0] = q.queue[0], nil
		q.queue, q.bytes = q.queue[1:], q.bytes-messageSize(e)
	default:
		close(q.idle)
		q.queue, q.idle = nil, nil
	}
	return e
}

// flush waits until the service has had all events.
func (q *eventQueue) flush(ctx context.Context) {
	q.mu.Lock()
	idle := q.idle
	q.mu.Unlock()
	if idle != nil {
		select {
		case <-idle:
		case <-ctx.Done():
		}
	}
}

func (q *eventQueue) counts() Totals {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.totals
}
