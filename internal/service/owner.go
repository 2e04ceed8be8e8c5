package service

import (
	"container/list"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// A member's place in the overlay says which keys it owns, and the view only guesses who
// that is. In a settled cluster the two agree, so all of a sender's messages for a key take
// one way and keep their order. While members come and go, a guess can miss:
//
//   - A Route that has reached the wrong member is forwarded from there on the overlay,
//     since its sender may be gone by then.
//   - An Ask is redirected to its caller. On the overlay, each member on its way would
//     have to stay until it is answered.
//   - The sender may know better itself, since the member has refused it or is the sender.
//
// After a miss, a request pauses until the view names another owner or the pause is over. The
// pauses double, and outlast the time for which the overlay leaves a key without an owner. If the
// request still misses then, it takes the overlay, as all do while the view is partial.

// The first pause is this part of the patience, and there are so many.
const firstPauseParts, maxMisses = 8, 7

// overlayWindows bounds the jobs that have come over the overlay and no longer fill its queues.
const overlayWindows = 8

// miss is what a request remembers of its wrong guesses.
type miss struct {
	count int
	owner wire.RID
	// until is the end of the pause, and timed says that a timer will ring then.
	until time.Duration
	timed bool
}

// withheld is the credit for a Route that was forwarded to full queues.
type withheld struct {
	in     *inbound
	number uint64
	size   int
}

func (s *Service) owns(ctx process.Context, hash overlay.Key) bool {
	return s.place.Owns(hash) && !ctx.Leaving()
}

// guess returns the owner of a request's key by the view, or 0 if the request has to take the overlay.
func (s *Service) guess(ctx process.Context, r *Request) wire.RID {
	view, stage := s.cfg.Host.View(), s.cfg.Host.Stage()
	if view.Partial || stage != membership.Ready && stage != membership.Leaving || r.miss.count >= maxMisses && ctx.Now() >= r.miss.until {
		return 0
	}
	if owner := view.Owner(uint64(r.To)); owner != nil {
		return owner.RID
	}
	return 0
}

// sendToOwner is try for a request whose owner has been guessed.
func (s *Service) sendToOwner(ctx process.Context, owner wire.RID, r *Request, op *Op) error {
	if owner == r.miss.owner && ctx.Now() < r.miss.until {
		return r.waitIn(&s.paused)
	}
	if owner != s.cfg.Host.View().Self {
		if d := s.directTo(ctx, owner); d.state < draining && (d.state != idle || !s.leaving()) {
			return s.sendDirect(ctx, d, r, op)
		}
	}
	s.noteMiss(ctx, r, owner)
	return r.waitIn(&s.paused)
}

func (s *Service) noteMiss(ctx process.Context, r *Request, owner wire.RID) {
	pause := s.cfg.Patience / firstPauseParts << min(r.miss.count, maxMisses-1)
	r.miss = miss{count: r.miss.count + 1, owner: owner, until: ctx.Now() + pause}
}

// timePause sees to it that an op which pauses is tried again.
func (s *Service) timePause(ctx process.Context, op *Op) {
	if op.miss.timed {
		return
	}
	op.miss.timed = true
	ctx.After(op.miss.until-ctx.Now(), func(ctx process.Context) {
		if op.service == s && op.queue == &s.paused {
			s.retry(ctx, op)
		}
	})
}

// redirect takes back a request that has reached a member which does not own its key.
func (s *Service) redirect(ctx process.Context, op *Op, from wire.RID) {
	op.redirected = true
	s.noteMiss(ctx, &op.Request, from)
	// The member may still hold the probe of a nested call, whose end would pass for the loss of the next try.
	if op.Kind.awaitsReply() {
		s.endNesting(op)
		s.closeCall(ctx, op)
		op.sink, op.nesting = process.Ref{}, nil
		s.openCall(ctx, op)
	}
	s.retry(ctx, op)
}

// Redirected reports whether the op is an Ask that was sent and has come back. It needs no lock once it is done.
func (op *Op) Redirected() bool { return op.redirected }

// forward passes a Route on that has reached this node in error. Its credit waits for the overlay, which bounds the queues.
func (s *Service) forward(ctx process.Context, in *inbound, h header, x extension, m *process.Message) {
	s.withheld = append(s.withheld, withheld{in, x.number, sizeOf(m)})
	h.key = x.key
	out := process.Message{Action: h.encode(), Body: m.Body, Refs: m.Refs, Trace: m.Trace}
	s.extend(&out, &extension{header: x.header})
	s.router.Forward(ctx, uint64(overlay.Hash(h.key)), out)
	s.releaseWithheld(ctx)
}

func (s *Service) releaseWithheld(ctx process.Context) {
	if len(s.withheld) > 0 && s.router.HasRoom() {
		for _, w := range s.withheld {
			s.giveCredit(ctx, w.in, w.number, w.size)
		}
		s.withheld = nil
	}
}

// deliverLocally is try for a request to this node itself. That has a credit like any other sender.
// entity is nil unless the request is for one.
func (s *Service) deliverLocally(ctx process.Context, r *Request, op *Op, entity *EntityJob) error {
	refs, err := s.passable(ctx, r.Refs)
	if err == nil {
		err = s.local.admit(r, op)
	}
	if err != nil {
		return err
	}
	m := process.Message{Body: s.bodies.Copy(r.Body), Refs: s.withWayBack(ctx, refs, op), Trace: r.Trace}
	var job Job
	s.fillJob(ctx, &job, header{r.Kind, r.Key, r.Action}, s.extensionOf(r), &m, false)
	job.charge, job.ForEntity = s.local.charge(r, r.size()), entity
	if r.Member != 0 {
		s.submitFromMember(ctx, s.senderOf(r.Member), &job)
	} else {
		s.submitToKey(ctx, r.To, &job)
	}
	return nil
}

func (s *Service) submitToKey(ctx process.Context, hash overlay.Key, job *Job) {
	s.routed++
	job.routed = true
	nested := job.Caller != nil && job.Caller.nested
	s.watchCaller(ctx, job.Caller, s.cfg.Executor.Submit(job.laneKey(hash), *job, nested))
}

// Reroute follows a change of who is up in the view, or of the node's stage. Either can give an
// op that waits another way, or an error.
func (s *Service) Reroute(ctx process.Context) {
	s.retryAll(ctx, s.directQueues()...)
	s.Room(ctx)
}

// directQueues returns the queues of the ops that wait to go past the overlay, in no order.
func (s *Service) directQueues() []*list.List {
	queues := slices.Concat(s.local.queues(), s.entities.queues(), []*list.List{&s.paused})
	for _, d := range s.directs.to {
		queues = append(queues, d.queues()...)
	}
	return queues
}
