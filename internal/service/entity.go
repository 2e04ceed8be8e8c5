package service

import (
	"bytes"
	"cmp"
	"container/list"
	"errors"
	"fmt"
	"slices"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/process"
)

// A request for an entity is a Route or an Ask that names a kind. It goes over a direct relay to the target that
// package shard names, and carries that one's stamp. This file has the sender's part, and entityjob.go the receiver's.
//
// A Route to an entity is a Tell. Its sender keeps it as an op until it has its credit, since the holder
// returns what it has not started when the shard moves. Under one stamp, the requests for a key start in order
// until the first is returned, and then all later ones are returned too. So the sender keeps the order by itself: while
// Tells for a key are out under one stamp it sends nothing for that key under another, and it sends
// returned Tells before anything else. Asks need no place in that order, since their callers still wait.

// line is the Tells that a node keeps for one key.
type line struct {
	fullKey
	// sent counts those that are out, which all have one target.
	sent   int
	target shard.Target
	// returned has those that have come back, oldest first.
	returned []*Op
	// waiting has the ops that the line holds back.
	waiting   list.List // of *Op
	advancing bool      // An action will try those.
}

// fullKey is a key with the kind of its entity, which is empty if it has none.
type fullKey struct{ kind, key string }

// entities is the sender's state.
type entities struct {
	lines map[fullKey]*line
	// unplaced has the ops that wait for a holder, and local the Tells that are out to this node itself.
	unplaced list.List // of *Op
	local    map[*Op]bool
	// returned is the load of the Tells that have come back. They are charged to no credit.
	returned load
}

func newEntities() entities { return entities{lines: map[fullKey]*line{}, local: map[*Op]bool{}} }

func (e *entities) queues() []*list.List {
	queues := []*list.List{&e.unplaced}
	for _, l := range e.lines {
		if l.waiting.Len() > 0 {
			queues = append(queues, &l.waiting)
		}
	}
	return queues
}

// isTell takes nil for a request that has no op.
func (op *Op) isTell() bool { return op != nil && op.tell }

// tryEntity is try for a request to an entity.
func (s *Service) tryEntity(ctx process.Context, r *Request, op *Op) error {
	if r.prepare(); r.Kind == Ask || op.isTell() {
		return s.sendToHolder(ctx, r, op)
	}
	if !s.entities.returned.below(s.window().times(poolWindows)) {
		if _, err := s.locate(r, &Op{}); err != nil {
			return err
		}
		if r.Origin.isHandler() {
			return ErrFull
		}
		if ctx.Now() >= r.miss.until {
			s.noteMiss(ctx, r, 0)
		}
		return r.waitIn(&s.paused)
	}
	// The user's call is over once the Tell is out, so what the node keeps is another op.
	tell := s.newOp(r)
	if tell.tell = true; op != nil {
		tell.serial = op.serial
	}
	if err := s.sendToHolder(ctx, &tell.Request, tell); err != nil {
		r.nextQueue, r.miss, r.target = tell.nextQueue, tell.miss, tell.target
		return err
	}
	host := s.cfg.Host
	tell.Body, tell.Origin, tell.OnDone = bytes.Clone(r.Body), nil, func(op *Op) {
		if op.Err != nil {
			host.Dropped(op.WithoutRefs())
		}
	}
	return nil
}

func (s *Service) sendToHolder(ctx process.Context, r *Request, op *Op) error {
	target, err := s.locate(r, op)
	l := s.entities.lines[fullKey{r.Entity, r.Key}]
	switch {
	case l != nil && len(l.returned) > 0 && l.returned[0] != op && (err == nil || op.tell && op.redirected):
		return r.waitIn(&l.waiting)
	case err != nil:
		return err
	case target.Holder == 0:
		return r.waitIn(&s.entities.unplaced)
	case l != nil && l.sent > 0 && l.target != target:
		return r.waitIn(&l.waiting)
	case target == r.target && ctx.Now() < r.miss.until:
		return r.waitIn(&s.paused)
	}
	r.target = target
	if target.Holder == s.cfg.Host.View().Self {
		err = s.deliverToOwnEntity(ctx, r, op)
	} else if d := s.directTo(ctx, target.Holder); d.state < draining {
		err = s.sendDirect(ctx, d, r, op)
	} else {
		err = errMissed
	}
	switch {
	case err == errMissed: //nolint:errorlint // it is never wrapped
		s.noteMiss(ctx, r, target.Holder)
		return r.waitIn(&s.paused)
	case err != nil:
		r.miss.until = 0
	case op.tell:
		s.tellSent(ctx, op)
	}
	return err
}

var errMissed = errors.New("the target does not hold the shard")

// locate returns no target and no error if the request has to wait.
func (s *Service) locate(r *Request, op *Op) (shard.Target, error) {
	stage, accepted := s.cfg.Host.Stage(), op.tell && op.redirected
	switch {
	case stage >= membership.Closing, stage >= membership.Leaving && !s.isOwn(r.Origin) && !op.redirected:
		return shard.Target{}, stage.Err()
	case stage == membership.Joining:
		return shard.Target{}, nil
	case stage == membership.Started && !s.cfg.Solitary:
		return shard.Target{}, ErrNotJoined
	case stage == membership.Ready && !accepted:
		if err := s.checkMinimum(); err != nil {
			return shard.Target{}, err
		}
	}
	target, err := s.cfg.Shards.Locate(r.Entity, uint64(r.To), accepted || op.isNested())
	// A Tell outlasts an outage of the store, and on a node that stays also a cluster that can create no shard.
	if accepted && (errors.Is(err, shard.ErrUnavailable) || stage < membership.Leaving && !errors.Is(err, shard.ErrNoHost)) {
		err = nil
	}
	return target, err
}

func (s *Service) lineOf(op *Op) *line {
	key := fullKey{op.Entity, op.Key}
	if op.line = s.entities.lines[key]; op.line == nil {
		op.line = &line{fullKey: key}
		s.entities.lines[key] = op.line
		s.cfg.Shards.Keep(key.kind, 1)
	}
	return op.line
}

func (s *Service) tellSent(ctx process.Context, op *Op) {
	l := s.lineOf(op)
	if l.sent, l.target = l.sent+1, op.target; op.redirected {
		l.returned = l.returned[1:]
		s.entities.returned.add(op.size(), -1)
		s.advanceLineSoon(ctx, l)
	}
}

// keepReturned puts a Tell among the returned ones of its line.
func (s *Service) keepReturned(op *Op) {
	l := s.lineOf(op)
	at, _ := slices.BinarySearchFunc(l.returned, op, bySerial)
	l.returned = slices.Insert(l.returned, at, op)
	s.entities.returned.add(op.size(), 1)
}

// leaveLine makes its line forget a Tell, and returns the line.
func (s *Service) leaveLine(op *Op) *line {
	l := op.line
	if l == nil {
		return nil
	}
	delete(s.entities.local, op)
	if at := slices.Index(l.returned, op); at >= 0 {
		l.returned = slices.Delete(l.returned, at, at+1)
		s.entities.returned.add(op.size(), -1)
	} else {
		l.sent--
	}
	op.line = nil
	return l
}

// advanceLineSoon leaves the work to an action of its own, since its caller is in the middle of a try.
func (s *Service) advanceLineSoon(ctx process.Context, l *line) {
	if l.waiting.Len() > 0 && !l.advancing {
		l.advancing = true
		ctx.After(0, func(ctx process.Context) {
			s.advanceLine(ctx, l)
			l.advancing = false
		})
	}
}

// advanceLine sends what a line has held back, as far as it can.
func (s *Service) advanceLine(ctx process.Context, l *line) {
	for len(l.returned) > 0 {
		first := l.returned[0]
		if first.queue == &l.waiting {
			s.retry(ctx, first)
		}
		if len(l.returned) > 0 && l.returned[0] == first {
			return
		}
	}
	s.retryAll(ctx, &l.waiting)
	s.forgetLineIfUnused(l)
}

func (s *Service) forgetLineIfUnused(l *line) {
	if l.sent+len(l.returned)+l.waiting.Len() == 0 && s.entities.lines[l.fullKey] == l {
		delete(s.entities.lines, l.fullKey)
		s.cfg.Shards.Keep(l.kind, -1)
	}
}

// tellFinished follows the end of a Tell of a line.
func (s *Service) tellFinished(ctx process.Context, l *line) {
	if s.forgetLineIfUnused(l); l.sent == 0 || len(l.returned) > 0 {
		s.advanceLineSoon(ctx, l)
	}
}

// takeBack follows the return of a request, with what [shard.Machine.Redirect] has said.
func (s *Service) takeBack(ctx process.Context, op *Op, redirect []byte) {
	s.cfg.Shards.Redirected(op.Entity, uint64(op.To), op.target, redirect)
	l := s.leaveLine(op)
	if l != nil {
		s.keepReturned(op)
	}
	if s.redirect(ctx, op, op.target.Holder); l != nil && l.sent == 0 {
		s.advanceLineSoon(ctx, l)
	}
}

// ShardsChanged follows [shard.Env.Changed].
func (s *Service) ShardsChanged(ctx process.Context) {
	s.reviewEntityJobs(ctx)
	s.retryAll(ctx, append(s.entities.queues(), &s.paused)...)
}

// unservedError is the error of a call that its holder could not serve.
type unservedError struct {
	text string
	is   error
}

func (e *unservedError) Error() string { return e.text }
func (e *unservedError) Unwrap() error { return e.is }

// The codes in a reply of the kind unserved. One without a code says that the holder is unavailable.
// Any that is not known here says that the call may have taken effect.
const uncertain, unencodable = "uncertain", "unencodable"

func unservedFrom(text []byte, code string) error {
	e := &unservedError{text: cmp.Or(string(text[:min(len(text), maxErrorText)]), "the holder has failed"), is: shard.ErrUnavailable}
	if code == unencodable {
		e.is = shard.ErrEncode
	} else if code != "" {
		e.is = ErrLost
	}
	return e
}

// cancelled returns the error of an op that its caller has given up.
func (op *Op) cancelled(cause error) error {
	if op.Entity != "" && op.queue != nil {
		return fmt.Errorf("%w: no holder has taken the call in time: %w", shard.ErrUnavailable, cause)
	}
	return cause
}
