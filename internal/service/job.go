package service

import (
	"errors"
	"sync/atomic"

	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

type (
	// Executor runs the jobs of a node.
	Executor = executor.Executor[Job]
	// Lane holds the jobs of one sink or key.
	Lane = executor.Lane[Job]
)

// Job is a message for a handler. Whoever runs it calls the handler unless the job is
// [Job.Deadlocked] or [Job.Abandoned], then [Service.Conclude], and last [Service.Retire].
//
// A job for a sink may be a batch of Sends. The first two steps are then taken for each
// message, which [Job.At] gives as a job of its own, and the last one for the batch.
type Job struct {
	Message
	// Caller is nil unless the message awaits a reply.
	Caller  *Caller
	Trace   wire.Trace
	Service *Service
	// ForEntity is nil unless the message is for an entity.
	ForEntity *EntityJob
	followers []wire.Follower
	place
}

// Count returns the number of the job's messages. It needs no lock.
func (j *Job) Count() int { return 1 + len(j.followers) }

// At returns the message at an index as a job. For all but the first it fills in room, which
// must be used for nothing else. It needs no lock.
func (j *Job) At(index int, room *Job) *Job {
	if index == 0 {
		return j
	}
	f := &j.followers[index-1]
	room.Action, room.Body, room.Header, room.Trace, room.Service = f.Action[1:], f.Body, "", f.Trace, j.Service
	if f.Extension != "" {
		room.Header = parseExtension(f.Extension).header
	}
	return room
}

// place is what a job takes up until it is retired. That depends on the way that it has come.
type place struct {
	hold     process.Hold      // in a sink
	delivery *overlay.Delivery // in the overlay's queues
	charge   charge            // of the node's credit with itself
	// in and number are for a direct relay, and concurrent for a sink that is.
	in         *inbound
	number     uint64
	concurrent *grant
	size       int
	// routed says that it is for a key or a broadcast, and released that it has left the overlay's queues early.
	routed, released bool
}

// Abandoned reports whether the job is an Ask that its caller has given up, or whose deadline
// has passed. It needs no lock.
func (j *Job) Abandoned() bool {
	c := j.Caller
	return c != nil && c.isAsk && (c.givenUp.Load() || !c.deadline.IsZero() && !j.Service.cfg.Now().Before(c.deadline))
}

// Deadlocked reports whether the job is a call that was ended since it was in a cycle. To
// start it would often only repeat that. It needs no lock.
func (j *Job) Deadlocked() bool { return j.Caller != nil && j.Caller.deadlocked.Load() }

// Origin is the user's code from which a request comes: one call of a handler, or the
// hook of OnMove. It needs no lock.
type Origin struct {
	executor *Executor
	lane     *Lane // nil for the hook
	turn     uint64
	depth    int
	// concurrent is the sink of the handler, if that runs several at once.
	concurrent *grant
	returned   atomic.Bool
}

// SetHandler makes o the origin for a job in the present turn of a lane.
func (o *Origin) SetHandler(e *Executor, lane *Lane, job *Job) {
	o.executor, o.lane, o.concurrent = e, lane, job.concurrent
	if _, o.turn = lane.Turn(); job.ForEntity != nil {
		o.depth = job.ForEntity.Depth
	} else {
		o.depth = job.depth()
	}
}

// SetHook makes o the origin for the hook of a node.
func (o *Origin) SetHook(e *Executor) { o.executor = e }

// Return says that the handler has returned. Its calls then hold nobody up.
func (o *Origin) Return() { o.returned.Store(true) }

func (o *Origin) isHandler() bool { return o != nil && o.lane != nil }

func (o *Origin) running() bool { return o.isHandler() && !o.returned.Load() }

// isOwn reports whether the code was called by this service's node.
func (s *Service) isOwn(o *Origin) bool { return o != nil && o.executor == s.cfg.Executor }

// fill makes an empty job what a handler gets of m, with the given Refs. A job is too large to return for each message.
func (j *Job) fill(s *Service, h header, x *extension, m *process.Message, refs []*Handle) {
	j.Action, j.Key, j.Body, j.Header, j.Refs = h.action, h.key, m.Body, x.header, refs
	j.Entity, j.Trace, j.Service = x.entity, m.Trace, s
}

// fillJob fills a job from a message whose last Ref is the way back, if it is a call. pinned is as for adopt.
func (s *Service) fillJob(ctx process.Context, job *Job, h header, x extension, m *process.Message, pinned bool) {
	// The way back is no grant: it must not close when a forwarder drains it.
	last := len(m.Refs) - 1
	if !h.kind.awaitsReply() || last < 0 || s.grants[m.Refs[last]] != nil {
		job.fill(s, h, &x, m, s.adoptAll(ctx, m.Refs, pinned))
		return
	}
	job.fill(s, h, &x, m, s.adoptAll(ctx, m.Refs[:last], pinned))
	job.Caller = s.newCaller(h, x, m.Trace)
	job.Caller.via, job.Caller.nested = m.Refs[last], isNested(ctx, m.Refs[last])
	s.admitCaller(ctx, job.Caller)
}

// Skip releases the Refs of a job whose handler is not called.
func (s *Service) Skip(ctx process.Context, job *Job) { s.discard(ctx, job.Refs) }

// Outcome is how a job has ended.
type Outcome struct {
	// Err is the handler's error, Text what it says, and Code its code if it has one.
	// Panicked says that it stands for a panic.
	Err        error
	Text, Code string
	Panicked   bool
	// Abandoned says that the handler has stopped since its caller has given up. Nobody is told.
	Abandoned bool
	// NoHandler says that nothing was called.
	NoHandler bool
	// Unserved is why the holder of an entity cannot vouch for what the handler has done, or has not called it.
	Unserved error
}

// Failure returns the error to report, if any.
func (o *Outcome) Failure() error {
	if o.NoHandler {
		return ErrUnknownAction
	}
	if o.Unserved != nil {
		return errors.Join(o.Unserved, o.Err)
	}
	return o.Err
}

// Reply returns the reply that tells a caller of the failure.
func (o *Outcome) Reply(c *Caller) Request {
	if o.Unserved != nil {
		return unservedReply(c, o.Unserved)
	}
	reply, text := Request{Kind: Failed, Caller: c, Code: o.Code}, o.Text
	if o.NoHandler {
		reply.Kind, text = unknown, ErrUnknownAction.Error()
	}
	reply.Body = []byte(text[:min(len(text), maxErrorText)])
	return reply
}

// Conclude gives a job's caller the outcome, unless the handler has replied or will. The host
// is told of a panic, and of any other failure that no caller gets.
func (s *Service) Conclude(ctx process.Context, job *Job, o Outcome) {
	c, err := job.Caller, o.Failure()
	if c != nil {
		if c.withholding {
			s.releaseReply(ctx, c, o)
		}
		if c.returned = true; !c.isOpen() {
			c.End()
		}
	}
	switch {
	case o.Abandoned, err == nil && (c == nil || !c.isOpen()):
		return
	case err == nil && c.later.Load():
		s.deferReply(ctx, c)
		return
	case err == nil:
		_, _ = s.Submit(ctx, &Request{Kind: Reply, Caller: c}) // The handler's own reply may be waiting.
		return
	case o.NoHandler:
		s.Skip(ctx, job)
	}
	reply := o.Reply(c)
	m, panicked := job.WithoutRefs(), o.Panicked
	report := func(unsent error) {
		if unsent != nil || panicked {
			s.cfg.Host.HandlerFailed(m, err)
		}
	}
	reply.OnDone = func(op *Op) { report(op.Err) }
	if op, unsent := s.Submit(ctx, &reply); op == nil {
		report(unsent)
	}
}

// Retire frees a job's place in its window, or has that done once its reply is sent.
func (s *Service) Retire(ctx process.Context, job *Job) {
	c := job.Caller
	if c != nil && c.reply != nil {
		c.retiring = &Job{Caller: c, ForEntity: job.ForEntity, place: job.place}
		return
	}
	if job.routed {
		s.routed--
	} else {
		s.held -= job.Count()
	}
	if e := job.ForEntity; e != nil && !e.returned && e.op.isTell() && e.op.service == s {
		s.finish(ctx, e.op, nil)
	}
	switch ctx.Release(job.hold); {
	case job.delivery != nil:
		s.overlay.Done(ctx, *job.delivery)
	case job.released:
		s.released.add(job.size, -1)
	case job.concurrent != nil:
		job.concurrent.running--
		s.detectSoon(ctx) // Those that are left may all be stalled.
	case job.charge.account != nil:
		s.refund(ctx, s.local, job.charge)
	case job.in != nil:
		s.retireDirect(ctx, job)
	}
}
