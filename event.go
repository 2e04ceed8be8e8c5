package relays

import (
	"context"
	"fmt"
	"log/slog"
	"sync"
)

// Event is one of [Dropped], [HandlerFailed], [MoveFailed], [JoinFailed],
// [PeerLost], [Renewed] and [Overflow]. Later releases may add more.
type Event interface {
	fmt.Stringer
	event()
}

// Dropped returns a message that this node held and could not deliver, because a
// Ref was revoked or a node crashed. After a crash it may have been handled. A
// forwarder gets its holders' messages too.
type Dropped struct {
	// Message has lost its Refs.
	Message Message
}

// HandlerFailed reports a handler's error that no caller got, a [*PanicError], or
// [ErrUnknownAction]. The message is not retried.
type HandlerFailed struct {
	// Message is without its Refs.
	Message Message
	Err     error
}

// MoveFailed reports an error of the hook of [Node.OnMove], which is called again.
type MoveFailed struct{ Err error }

// JoinFailed reports an address that [Node.Join] could not join through.
type JoinFailed struct {
	Address string
	Err     error
}

// PeerLost says that a peer on another machine now counts as crashed.
type PeerLost struct{ Address string }

// Renewed says that the others had given this node up as crashed, and that it is
// joining anew. Its handlers and sinks stay. Its tickets, the Refs that it held
// and those that others held to it are void, and its data may be stale.
type Renewed struct{}

// Overflow counts events that were left out because [Config.OnEvent] fell behind.
type Overflow struct{ Events int }

func (Dropped) event()       {}
func (HandlerFailed) event() {}
func (MoveFailed) event()    {}
func (JoinFailed) event()    {}
func (PeerLost) event()      {}
func (Renewed) event()       {}
func (Overflow) event()      {}

func (e Dropped) String() string { return fmt.Sprintf("dropped a message %q", e.Message.Action) }
func (e HandlerFailed) String() string {
	return fmt.Sprintf("handling %q failed: %v", e.Message.Action, e.Err)
}
func (e MoveFailed) String() string { return fmt.Sprintf("moving data failed: %v", e.Err) }
func (e JoinFailed) String() string { return fmt.Sprintf("joining %q failed: %v", e.Address, e.Err) }
func (e PeerLost) String() string   { return fmt.Sprintf("gave up the peer %q as crashed", e.Address) }
func (Renewed) String() string      { return "given up by the others, joining anew" }
func (e Overflow) String() string   { return fmt.Sprintf("left out %d events", e.Events) }

// The events that may wait for the service, and the bodies in them.
const (
	maxEvents     = 1 << 16
	maxEventBytes = 64 << 20
)

// events passes events to the service, which may be slow, from code that holds locks.
type events struct {
	listener func(Event)
	logger   *slog.Logger

	mu            sync.Mutex
	queue         []Event
	bytes, missed int
	idle          chan struct{} // nil, or closed when the queue has run empty
	totals        Totals
}

func bodySize(e Event) int {
	switch e := e.(type) {
	case Dropped:
		return len(e.Message.Body)
	case HandlerFailed:
		return len(e.Message.Body)
	}
	return 0
}

func (q *events) emit(e Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.totals.count(e)
	if len(q.queue) >= maxEvents || q.bytes >= maxEventBytes {
		q.missed++
		return
	}
	q.queue, q.bytes = append(q.queue, e), q.bytes+bodySize(e)
	if q.idle == nil {
		q.idle = make(chan struct{})
		go q.run()
	}
}

func (q *events) run() {
	for e := q.next(); e != nil; e = q.next() {
		q.logger.Warn(e.String())
		if err := q.tell(e); err != nil {
			q.logger.Error("OnEvent failed", slog.Any("cause", err))
		}
	}
}

func (q *events) tell(e Event) (err error) {
	defer catch(&err)
	if q.listener != nil {
		q.listener(e)
	}
	return nil
}

func (q *events) next() (e Event) {
	q.mu.Lock()
	defer q.mu.Unlock()
	switch {
	case q.missed > 0:
		e, q.missed = Overflow{q.missed}, 0
	case len(q.queue) > 0:
		e, q.queue[0] = q.queue[0], nil
		q.queue, q.bytes = q.queue[1:], q.bytes-bodySize(e)
	default:
		close(q.idle)
		q.queue, q.idle = nil, nil
	}
	return e
}

// flush waits until the service has had all events.
func (q *events) flush(ctx context.Context) {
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
