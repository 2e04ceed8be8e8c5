package service

import (
	"container/list"
	"errors"
	"fmt"
	"iter"
	"slices"
	"sync/atomic"
	"time"

	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// Request is something to send. Its Message must stay as it is until it is over.
type Request struct {
	Kind Kind
	Message
	// Via is the Ref of a Send or Call, unless that is for Member. Caller is the receiver
	// of a Reply, and To the hash that a Census asks for.
	Via    *Handle
	Member wire.RID
	Caller *Caller
	To     overlay.Key
	// Origin is nil for code that no node has called.
	Origin *Origin
	// Detached says that the request is meant to outlive its origin, which may not be waiting for it.
	Detached bool
	Trace    wire.Trace
	// Deadline is that of a call, or zero. It is only passed on: [Service.Cancel] ends the op.
	Deadline time.Time
	// Code goes with the text of an error, in a reply of the kind [Failed].
	Code string
	// OnDone, if set, is called when the request's [Op] is done. It must not call back.
	OnDone func(*Op)

	prepared bool
	encoded  string // the header of a request for the overlay, once it has been tried
	miss     miss
	target   shard.Target // of the last try, for an entity
	// nextQueue is where the last try has said that it has to wait.
	nextQueue *list.List
}

// waitIn returns the result of a try that has to be repeated when a queue is told of room.
func (r *Request) waitIn(queue *list.List) error {
	r.nextQueue = queue
	return errWait
}

func (r *Request) size() int {
	return len(r.Action) + len(r.Entity) + len(r.Key) + len(r.Header) + len(r.Body)
}

// Check says which limit a request exceeds. It needs no lock.
func (r *Request) Check() error {
	switch {
	case r.Kind == Broadcast && len(r.Refs) > 0:
		return overLimit("Refs in a broadcast", len(r.Refs), 0)
	case len(r.Refs) > 0 && (r.Entity != "" || r.Caller != nil && r.Caller.forEntity):
		return fmt.Errorf("%w: a message to or from an entity cannot have Refs", ErrLimit)
	case len(r.Body) > MaxBody:
		return overLimit("bytes in the body", len(r.Body), MaxBody)
	case len(r.Action) > MaxAction:
		return overLimit("bytes in the action", len(r.Action), MaxAction)
	case len(r.Key) > MaxKey:
		return overLimit("bytes in the key", len(r.Key), MaxKey)
	case len(r.Refs) > MaxRefs:
		return overLimit("Refs", len(r.Refs), MaxRefs)
	}
	return nil
}

// Op is a request that was not over at once. The package's comment has its states.
type Op struct {
	Request
	// Answer and Err are the result, once it is done.
	Answer   Message
	Err      error
	progress atomic.Int32
	wake     func()

	// First is the service that it was submitted to, and never changes.
	First *Service

	service *Service // nil once it is done
	serial  uint64
	queue   *list.List // nil unless it waits
	element *list.Element
	// tell says that it is a Tell which the node keeps, and no user waits for.
	tell bool
	call
}

// The values of an op's progress.
const (
	opOpen = iota
	opAwaited
	opDone
)

// Done reports whether the op is done. It needs no lock.
func (op *Op) Done() bool { return op.progress.Load() == opDone }

// Await has wake called when the op is done, unless it is by now, and reports whether wake will be.
// That must neither block nor call back. Await needs no lock, and may be called once.
func (op *Op) Await(wake func()) bool {
	op.wake = wake
	return op.progress.CompareAndSwap(opOpen, opAwaited)
}

// Fail ends an op that [Service.End] has returned.
func (op *Op) Fail(err error) {
	op.service, op.Err = nil, err
	if op.progress.Swap(opDone) == opAwaited {
		op.wake()
	}
	if op.OnDone != nil {
		op.OnDone(op)
	}
}

// errWait is what a try returns if its request has to wait for its queue to be told of room.
var errWait = errors.New("the request has to wait")

// Submit sends a request that has passed [Request.Check]. If that is over at once, it
// returns no op, and does not call OnDone.
func (s *Service) Submit(ctx process.Context, r *Request) (*Op, error) {
	if r.Kind == Call && s.leaving() && !s.isOwn(r.Origin) {
		return nil, s.cfg.Host.Stage().Err()
	}
	if r.Kind.isReply() && r.Caller != nil && r.Caller.withholding {
		return nil, r.Caller.withhold(r)
	}
	if r.Kind.awaitsReply() {
		op := s.newOp(r)
		s.openCall(ctx, op)
		if err := s.advance(ctx, op, true); err != nil {
			s.withdraw(op)
			s.closeCall(ctx, op)
			return nil, err
		}
		return op, nil
	}
	if err := s.try(ctx, r, nil, true); err != errWait { //nolint:errorlint // it is never wrapped
		return nil, err
	}
	op := s.newOp(r)
	if s.enqueue(ctx, op); r.Kind == Reply && s.keepCopy(op) {
		return nil, nil
	}
	return op, nil
}

// Resubmit takes over an op that an earlier incarnation has not sent.
func (s *Service) Resubmit(ctx process.Context, op *Op) {
	s.enlist(op)
	if op.call, op.miss = (call{redirected: op.redirected}), (miss{}); op.Kind.awaitsReply() {
		s.openCall(ctx, op)
	} else if op.tell {
		s.keepReturned(op)
	}
	s.retry(ctx, op)
}

func (s *Service) newOp(r *Request) *Op {
	op := &Op{Request: *r, First: s}
	s.enlist(op)
	return op
}

func (s *Service) enlist(op *Op) {
	s.ops++
	op.service, op.serial = s, s.ops
}

// try sends a request, whose op is nil if it has none yet. A request that is new goes
// behind those that wait in a queue which is served in order.
func (s *Service) try(ctx process.Context, r *Request, op *Op, isNew bool) error {
	switch {
	case r.Kind.isReply():
		return s.tryReply(ctx, r, isNew)
	case r.Entity != "":
		return s.tryEntity(ctx, r, op)
	case r.Kind.isRouted():
		return s.tryRoute(ctx, r, op)
	case r.Member != 0:
		return s.tryMember(ctx, r, op)
	}
	return s.trySend(ctx, r, op, isNew)
}

// advance tries an op, and leaves it waiting or sent. After an error it is neither.
func (s *Service) advance(ctx process.Context, op *Op, isNew bool) error {
	switch err := s.try(ctx, &op.Request, op, isNew); {
	case op.service == nil: // The try has found its Ref dead, which has finished it.
	case err == errWait: //nolint:errorlint // it is never wrapped
		s.enqueue(ctx, op)
	case err != nil:
		return err
	case op.Kind.awaitsReply() || op.tell:
		s.dequeue(op)
		s.awaitReply(ctx, op)
	default:
		s.finish(ctx, op, nil)
	}
	return nil
}

// retry tries an op that waits, and reports whether it waits no longer.
func (s *Service) retry(ctx process.Context, op *Op) bool {
	if err := s.advance(ctx, op, false); err != nil {
		s.finish(ctx, op, err)
	}
	return op.queue == nil
}

// retryInOrder tries a queue's ops until one has to wait on in it.
func (s *Service) retryInOrder(ctx process.Context, queue *list.List) {
	for queue.Len() > 0 {
		op := firstOp(queue)
		if s.retry(ctx, op); op.queue == queue {
			return
		}
	}
}

// retryAll tries each op of some queues once, the oldest first.
func (s *Service) retryAll(ctx process.Context, queues ...*list.List) {
	var ops []*Op
	for _, queue := range queues {
		ops = slices.AppendSeq(ops, opsIn(queue))
	}
	slices.SortFunc(ops, bySerial)
	for _, op := range ops {
		if op.queue != nil {
			s.retry(ctx, op)
		}
	}
}

// enqueue puts an op where its last try has said, unless it is there.
func (s *Service) enqueue(ctx process.Context, op *Op) {
	if op.queue != op.nextQueue {
		s.dequeue(op)
		if op.queue, op.element = op.nextQueue, op.nextQueue.PushBack(op); op.redirected {
			s.redirected++
		}
	}
	if op.Kind.isReply() {
		op.Caller.reply = op
	} else if op.queue == &s.paused {
		s.timePause(ctx, op)
	}
}

func (s *Service) dequeue(op *Op) {
	if op.queue == nil {
		return
	}
	op.queue.Remove(op.element)
	if op.queue, op.element = nil, nil; op.redirected {
		s.redirected--
	}
}

// withdraw makes the service forget an op. It touches no relay.
func (s *Service) withdraw(op *Op) {
	s.dequeue(op)
	s.detach(op)
	delete(s.calls, op.sink)
	s.endNesting(op)
	s.leaveLine(op)
}

func (s *Service) finish(ctx process.Context, op *Op, err error) {
	unanswered, line := op.direct, op.line
	s.withdraw(op)
	op.Fail(err)
	switch {
	case op.Kind.awaitsReply():
		s.closeCall(ctx, op)
	case op.Kind.isReply():
		s.replyFinished(ctx, op.Caller)
	case line != nil:
		s.tellFinished(ctx, line)
	}
	if unanswered != nil {
		s.tellAbout(ctx, unanswered, op, givenUp)
		s.reviewDirect(ctx, unanswered)
	}
}

// Cancel ends an op of this service with the given cause.
func (s *Service) Cancel(ctx process.Context, op *Op, cause error) {
	if op.service == s {
		s.finish(ctx, op, op.cancelled(cause))
	}
}

// CancelStopped is Cancel for a process that has stopped, and so has no sink to close.
func (s *Service) CancelStopped(op *Op, cause error) {
	if op.service == s {
		s.withdraw(op)
		op.Fail(cause)
	}
}

func firstOp(queue *list.List) *Op {
	op, _ := queue.Front().Value.(*Op)
	return op
}

// opsIn yields the ops that are in a queue now, and still are when their turn comes.
func opsIn(queue *list.List) iter.Seq[*Op] {
	return func(yield func(*Op) bool) {
		ops := make([]*Op, 0, queue.Len())
		for e := queue.Front(); e != nil; e = e.Next() {
			op, _ := e.Value.(*Op)
			ops = append(ops, op)
		}
		for _, op := range ops {
			if op.queue == queue && !yield(op) {
				return
			}
		}
	}
}
