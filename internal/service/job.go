package service

import (
	"bytes"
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

// Job is a message for a handler. Whoever runs it calls the handler unless the job
// is [Job.Deadlocked], then [Service.Conclude], and last [Service.Retire].
type Job struct {
	Message
	// Caller is nil unless the message awaits a reply.
	Caller  *Caller
	Trace   wire.Trace
	Service *Service

	// One of these keeps the message's place in its window.
	hold     process.Hold
	delivery *overlay.Delivery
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
	returned atomic.Bool
}

// SetHandler makes o the origin for a job in the present turn of a lane.
func (o *Origin) SetHandler(e *Executor, lane *Lane) {
	o.executor, o.lane = e, lane
	_, o.turn = lane.Turn()
}

// SetHook makes o the origin for the hook of a node.
func (o *Origin) SetHook(e *Executor) { o.executor = e }

// Return says that the handler has returned. Its calls then hold nobody up.
func (o *Origin) Return() { o.returned.Store(true) }

func (o *Origin) isHandler() bool { return o != nil && o.lane != nil }

func (o *Origin) running() bool { return o.isHandler() && !o.returned.Load() }

// isOwn reports whether the code was called by this service's node.
func (s *Service) isOwn(o *Origin) bool { return o != nil && o.executor == s.cfg.Executor }

// newJob turns m into what a handler gets. pinned is as for adopt.
func (s *Service) newJob(ctx process.Context, h header, m *process.Message, pinned bool) Job {
	job := Job{Message: Message{Action: h.action, Key: h.key, Body: m.Body}, Trace: m.Trace, Service: s}
	refs := m.Refs
	// The way back is no grant: it must not close when a forwarder drains it.
	if last := len(refs) - 1; h.kind.awaitsReply() && last >= 0 && s.grants[refs[last]] == nil {
		job.Caller, refs = &Caller{service: s, via: refs[last], trace: m.Trace, nested: isNested(ctx, refs[last])}, refs[:last]
	}
	job.Refs = s.adoptAll(ctx, refs, pinned)
	return job
}

// Skip releases the Refs of a job whose handler is not called.
func (s *Service) Skip(ctx process.Context, job *Job) { s.discard(ctx, job.Refs) }

// Outcome is how a job has ended.
type Outcome struct {
	// Err is the handler's error, and Text what it says. Panicked says that it stands for a panic.
	Err      error
	Text     string
	Panicked bool
	// NoHandler says that nothing was called.
	NoHandler bool
}

// Failure returns the error to report, if any.
func (o Outcome) Failure() error {
	if o.NoHandler {
		return ErrUnknownAction
	}
	return o.Err
}

// Conclude gives a job's caller the outcome, unless the handler has replied. The host
// is told of a panic, and of any other failure that no caller gets.
func (s *Service) Conclude(ctx process.Context, job *Job, o Outcome) {
	reply, err := Request{Kind: Reply, Caller: job.Caller}, o.Failure()
	if err == nil {
		_, _ = s.Submit(ctx, &reply) // The handler may have replied, or the caller gone.
		return
	}
	if reply.Kind, reply.Body = failed, []byte(o.Text); o.NoHandler {
		reply.Kind, reply.Body = unknown, []byte(err.Error())
		s.Skip(ctx, job)
	}
	reply.Body = bytes.Clone(reply.Body[:min(len(reply.Body), maxErrorText)])
	m := job.WithoutRefs()
	report := func(unsent error) {
		if unsent != nil || o.Panicked {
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
	if c := job.Caller; c != nil && c.reply != nil {
		c.retiring = &Job{hold: job.hold, delivery: job.delivery}
		return
	}
	if job.delivery != nil {
		s.overlay.Done(ctx, *job.delivery)
	} else {
		ctx.Release(job.hold)
		s.held--
	}
}
