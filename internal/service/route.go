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

// tryRoute is try for what travels on the overlay.
func (s *Service) tryRoute(ctx process.Context, r *Request, wayBack process.Ref) error {
	nested := r.Kind == Ask && isNested(ctx, wayBack)
	err := s.mayRoute(ctx, r, nested)
	if err == nil {
		err = s.route(ctx, r, wayBack)
	}
	// Handlers that waited for room would wait for each other. A nested Ask needs no
	// room, so all that it waits for passes without any handler.
	if err == errWait && r.Origin.isHandler() && !nested { //nolint:errorlint // it is never wrapped
		return ErrFull
	}
	return err
}

func (s *Service) mayRoute(ctx process.Context, r *Request, nested bool) error {
	switch stage, own := s.cfg.Host.Stage(), s.isOwn(r.Origin); {
	case stage >= membership.Closing, stage >= membership.Leaving && !own:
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

func (s *Service) route(ctx process.Context, r *Request, wayBack process.Ref) error {
	refs, err := s.passable(ctx, r.Refs)
	if err != nil {
		return err
	}
	if r.encoded == "" {
		r.prepare()
	}
	m := process.Message{Action: r.encoded, Body: r.Body, Refs: refs, Trace: r.Trace}
	if r.Kind.awaitsReply() {
		m.Refs = append(m.Refs, wayBack)
	}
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
	r.encoded = header{r.Kind, r.Key, r.Action}.encode()
	if r.Kind.hasKey() {
		r.To = overlay.Hash(r.Key)
	} else {
		r.Body = bytes.Clone(r.Body) // A broadcast may be queued, which a routed message never is.
	}
}

// The ops that wait for the overlay wait for different neighbours, so all are tried when
// there may be room. For each that goes, freeTries may fail. Each further failure puts
// the next round off by tryPause, so that many waiting callers don't slow down the others.
const (
	freeTries = 16
	tryPause  = 20 * time.Microsecond
)

// Room implements [overlay.Service]. It also follows each change of the node's stage.
func (s *Service) Room(ctx process.Context) {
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
	job := s.newJob(ctx, h, &d.Message, false)
	// The sender, or the rest of a broadcast, still has the body. And a small one that
	// a handler keeps must not keep the whole routed message alive.
	if d.Hops == 0 || d.Broadcast || len(job.Body) < routedOverhead+len(d.Message.Action) {
		job.Body = s.bodies.Copy(job.Body)
	}
	d.Message = process.Message{}
	job.delivery = &d
	key := executor.Key{Name: h.key, Hash: uint64(d.Key)}
	if d.Broadcast {
		key = executor.Key{Name: h.action, Broadcast: true}
	}
	if h.kind.hasKey() || h.kind == Broadcast {
		nested := job.Caller != nil && job.Caller.nested
		s.watchCaller(ctx, job.Caller, s.cfg.Executor.Submit(key, job, nested))
		return
	}
	s.Skip(ctx, &job)
	reply := Request{Kind: unknown, Caller: job.Caller}
	if h.kind == Census {
		reply.Kind, reply.Body = Reply, s.describe()
	}
	_, _ = s.Submit(ctx, &reply) // The caller may have given up.
	s.Retire(ctx, &job)
}

// Expedites implements [expedite.Service].
func (s *Service) Expedites(ctx process.Context, m process.Message) bool {
	return m.Action != "" && Kind(m.Action[0]) == Ask && len(m.Refs) > 0 && isNested(ctx, m.Refs[len(m.Refs)-1])
}

// Refuse implements [expedite.Service].
func (s *Service) Refuse(ctx process.Context, m process.Message) {
	job := s.newJob(ctx, parseHeader(m.Action), &m, false)
	s.Skip(ctx, &job)
	s.cfg.Host.Dropped(job.WithoutRefs())
	_, _ = s.Submit(ctx, &Request{Kind: refused, Caller: job.Caller}) // The caller may have given up.
}

var _ expedite.Service = (*Service)(nil)
