package service

import (
	"bytes"
	"errors"
	"fmt"
	"time"

	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/expedite"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// routedOverhead is about the size of the overlay's own fields in a routed message.
const routedOverhead = 48

var errOverloaded = fmt.Errorf("%w: %w", ErrFull, expedite.ErrOverloaded)

// tryRoute is try for what goes to a key or to all members.
func (s *Service) tryRoute(ctx process.Context, r *Request, op *Op) error {
	r.prepare()
	err := s.mayRoute(ctx, r, op)
	if err == nil && r.Kind.hasKey() {
		if s.owns(ctx, r.To) {
			return s.deliverLocally(ctx, r, op, nil)
		}
		if owner := s.guess(ctx, r); owner != 0 {
			return s.sendToOwner(ctx, owner, r, op)
		}
	}
	if err == nil {
		err = s.routeOnOverlay(ctx, r, op)
	}
	switch {
	case err != errWait: //nolint:errorlint // it is never wrapped
		return err
	case r.Origin.isHandler() && !op.isNestedAsk():
		// Handlers that waited for room would wait for each other. A nested Ask needs no
		// room, so all that it waits for passes without any handler.
		return ErrFull
	}
	return r.waitIn(&s.routing)
}

func (s *Service) mayRoute(ctx process.Context, r *Request, op *Op) error {
	// A leaver waits for an Ask that it has sent, so that goes on when it is redirected.
	nested, sent := op.isNestedAsk(), op != nil && op.redirected
	switch stage, own := s.cfg.Host.Stage(), s.isOwn(r.Origin); {
	case stage >= membership.Closing, stage >= membership.Leaving && !own && !sent:
		return stage.Err()
	case stage == membership.Joining && (!nested || s.place.Alone):
		// Until it has joined, the node would take all keys for its own. But once it has
		// neighbours it gets messages, and those may be waiting for its handlers.
		return errWait
	case stage == membership.Started && !s.cfg.Solitary && !own:
		// A Join that failed may have brought data, which the node's own code must be able to hand back.
		return ErrNotJoined
	case ctx.Leaving() && s.overlay.Alone(ctx):
		return ErrAlone
	case r.Kind == Census:
		if !s.cfg.Host.View().Partial {
			return ErrViewComplete
		}
	case stage == membership.Ready && (!own || r.Origin.isHandler()):
		return s.checkMinimum() // The hook is exempt, or data could not follow its keys.
	}
	return nil
}

// checkMinimum says whether the cluster has too few members to serve keys.
func (s *Service) checkMinimum() error {
	if up, enough := s.cfg.Host.View().HasAtLeast(s.cfg.MinMembers); !enough {
		return fmt.Errorf("%w: it has %d of %d", ErrTooFew, up, s.cfg.MinMembers)
	}
	return nil
}

func (s *Service) routeOnOverlay(ctx process.Context, r *Request, op *Op) error {
	refs, err := s.passable(ctx, r.Refs)
	if err != nil {
		return err
	}
	if r.encoded == "" {
		r.encoded = header{r.Kind, r.Key, r.Action}.encode()
	}
	x := s.extensionOf(r)
	m := process.Message{Action: r.encoded, Body: r.Body, Refs: s.withWayBack(ctx, refs, op), Trace: r.Trace}
	s.extend(&m, &x)
	if r.Kind == Broadcast {
		err = s.overlay.Broadcast(ctx, m)
	} else {
		err = s.overlay.Route(ctx, r.To, m)
	}
	switch {
	case err == nil:
		return nil
	case errors.Is(err, process.ErrFull):
		return errWait
	case errors.Is(err, expedite.ErrOverloaded):
		return errOverloaded
	}
	return fmt.Errorf("%w: %w", ErrRevoked, err)
}

// prepare does once what each try to route the request needs.
func (r *Request) prepare() {
	switch {
	case r.prepared:
	case r.Kind.hasKey():
		r.To = overlay.Hash(r.Key)
	default:
		r.Body = bytes.Clone(r.Body) // A broadcast may be queued, which a routed message never is.
	}
	r.prepared = true
}

// The ops that wait for the overlay wait for different neighbours, so all are tried when
// there may be room. For each that goes, freeTries may fail. Each further failure puts
// the next round off by tryPause, so that many waiting callers don't slow down the others.
const (
	freeTries = 16
	tryPause  = 20 * time.Microsecond
)

// Room implements [overlay.Service].
func (s *Service) Room(ctx process.Context) {
	s.releaseWithheld(ctx)
	switch pause := s.nextRound - ctx.Now(); {
	case s.roundDue:
	case pause > 0:
		s.roundDue = true
		ctx.After(pause, func(ctx process.Context) {
			s.roundDue = false
			s.Room(ctx)
		})
	default:
		before := s.routing.Len()
		for op := range opsIn(&s.routing) {
			s.retry(ctx, op)
		}
		left := s.routing.Len()
		s.nextRound = ctx.Now() + tryPause*time.Duration(left-freeTries*(before-left+1))
	}
}

// Deliver implements [overlay.Service].
func (s *Service) Deliver(ctx process.Context, d overlay.Delivery) {
	h := parseHeader(d.Message.Action)
	var job Job
	s.fillJob(ctx, &job, h, extensionIn(&d.Message), &d.Message, false)
	// The sender, or the rest of a broadcast, still has the body. And a small one that
	// a handler keeps must not keep the whole routed message alive.
	if d.Hops == 0 || d.Broadcast || len(job.Body) < routedOverhead+len(d.Message.Action) {
		job.Body = s.bodies.Copy(job.Body)
	}
	job.size, d.Message = sizeOf(&d.Message), process.Message{}
	switch job.delivery = &d; {
	case h.kind == Broadcast:
		s.routed++
		job.routed = true
		s.cfg.Executor.Submit(executor.Key{Name: h.action, Broadcast: true}, job, false)
	case h.kind.hasKey():
		s.releaseEarly(ctx, &job)
		s.submitToKey(ctx, d.Key, &job)
	default:
		s.answerItself(ctx, h, &job)
	}
	s.reviewLeaver(ctx)
}

// releaseEarly takes a job out of the overlay's queues, where a blocked key would hold up all that
// passes this node. That is safe while the view is complete, since only missed guesses then come this way.
func (s *Service) releaseEarly(ctx process.Context, job *Job) {
	if !s.cfg.Host.View().Partial && s.released.below(s.window().times(overlayWindows)) {
		s.overlay.Done(ctx, *job.delivery)
		s.released.add(job.size, 1)
		job.delivery, job.released = nil, true
	}
}

// answerItself answers a census, or a message of a kind that it doesn't know.
func (s *Service) answerItself(ctx process.Context, h header, job *Job) {
	s.routed++
	job.routed = true
	s.Skip(ctx, job)
	reply := Request{Kind: unknown, Caller: job.Caller}
	if h.kind == Census {
		reply.Kind, reply.Body = Reply, s.describe()
	}
	_, _ = s.Submit(ctx, &reply) // The caller may have given up.
	s.Retire(ctx, job)
}

// SetRouter implements [expedite.Service].
func (s *Service) SetRouter(router expedite.Router) { s.router = router }

// Expedites implements [expedite.Service].
func (s *Service) Expedites(ctx process.Context, m process.Message) bool {
	return m.Action != "" && Kind(m.Action[0]) == Ask && len(m.Refs) > 0 && isNested(ctx, m.Refs[len(m.Refs)-1])
}

// Refuse implements [expedite.Service].
func (s *Service) Refuse(ctx process.Context, m process.Message) {
	var job Job
	s.fillJob(ctx, &job, parseHeader(m.Action), extensionIn(&m), &m, false)
	s.Skip(ctx, &job)
	s.cfg.Host.Dropped(job.WithoutRefs())
	_, _ = s.Submit(ctx, &Request{Kind: refused, Caller: job.Caller}) // The caller may have given up.
}

var _ expedite.Service = (*Service)(nil)
