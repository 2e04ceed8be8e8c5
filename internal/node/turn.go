package node

import (
	"errors"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/process"
)

// Begin reports whether a job's handler is to be called, and prepares the origin for
// what that sends. If so, the host calls the handler and then [Node.Conclude]. It does
// this for each job of a lane's turn, in order, and last calls [Node.EndTurn].
func (n *Node) Begin(lane *service.Lane, job *service.Job, origin *service.Origin) bool {
	if n.Stage() >= membership.Closing {
		return false
	}
	if deadlocked := job.Deadlocked(); deadlocked || job.Abandoned() {
		if len(job.Refs) > 0 {
			_ = incarnationOf(job.Service).act(func(ctx process.Context) { job.Service.Skip(ctx, job) }) // A process that has stopped holds nothing.
		}
		if deadlocked {
			n.cfg.Host.Event(Event{Kind: Dropped, Message: job.WithoutRefs()})
		}
		return false
	}
	if job.ForEntity != nil && !n.beginEntity(lane, job) {
		return false
	}
	origin.SetHandler(n.executor, lane, job)
	return true
}

// Conclude sees to it that the outcome of a job is heard of.
func (n *Node) Conclude(job *service.Job, origin *service.Origin, o *service.Outcome) {
	if origin.Return(); job.Caller == nil && o.Failure() == nil {
		return
	}
	stopped := incarnationOf(job.Service).act(func(ctx process.Context) { job.Service.Conclude(ctx, job, *o) })
	if stopped != nil && job.Caller != nil {
		job.Caller.End()
	}
	if stopped != nil && o.Failure() != nil {
		n.cfg.Host.Event(Event{Kind: HandlerFailed, Message: job.WithoutRefs(), Err: o.Failure()})
	}
}

// EndTurn frees the windows of a turn's jobs. It returns a lane whose turn the host must
// run next, in the same way, or nil.
func (n *Node) EndTurn(lane *service.Lane) (next *service.Lane) {
	if lane.Postponed() {
		return n.executor.Done(lane)
	}
	jobs, _ := lane.Turn()
	// Incarnations follow each other, and all but the last have crashed.
	s := jobs[len(jobs)-1].Service
	_ = incarnationOf(s).act(func(ctx process.Context) {
		for i := range jobs {
			if jobs[i].Service == s {
				s.Retire(ctx, &jobs[i])
			}
		}
	})
	return n.executor.Done(lane)
}

// SetHook says whether the user has a hook for OnMove.
func (n *Node) SetHook(hooked bool) {
	n.executor.SetHook(hooked)
	n.reviewLeaver()
}

// HookOrigin returns the origin for what the hook sends.
func (n *Node) HookOrigin() *service.Origin {
	o := new(service.Origin)
	o.SetHook(n.executor)
	return o
}

// MoveDone says that the hook has returned.
func (n *Node) MoveDone(err error) {
	if errors.Is(err, service.ErrAlone) || n.Stage() >= membership.Closing {
		err = nil
	}
	if err != nil {
		n.cfg.Host.Event(Event{Kind: MoveFailed, Err: err})
	}
	n.executor.MoveDone(err)
	n.reviewLeaver()
}

// reviewLeaver lets a leaver stop, which it tries after every action.
func (n *Node) reviewLeaver() { _ = n.Current().act(func(process.Context) {}) }
