package service

import (
	"container/list"
	"time"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/fifo"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// A member sends to another over a direct relay, which leads to a sink that the receiver
// keeps for this sender alone. So no third member is involved, the messages have an order,
// and a leaver drains the relay like any other. This file has the life of the sender's end.
// directsend.go has what passes through it, and inbound.go the receiver's end.
//
//	idle → asked → adopted → vouching → open → draining → refused
//
// The sender asks for the relay on first use, in a note. The receiver withdraws a first link
// that it has not seen in use for a while, and a note can take longer than that. So the
// sender has the relay vouched for, and if any step fails, it is idle for a pause and asks again.
//
// A leaver refuses the request, or drains the relay. The sender keeps that until its calls are
// over, since it may have to give them up. After that only the refusal is remembered.
// In any state, the sender forgets it all once it has had no use for a lease.

type directState int

const (
	idle directState = iota
	asked
	adopted
	vouching
	open
	draining
	refusedByLeaver
)

// direct is the sender's end of a direct relay.
type direct struct {
	to     wire.RID
	state  directState
	relay  process.Ref
	pauses backoff.Backoff
	usedAt time.Duration
	// waiting has the ops that wait for the relay to open, or for room in its window. Neither needs a handler.
	waiting list.List // of *Op
	// control has the messages that must follow a request, and that the window has had no room for.
	control fifo.Queue[process.Message]
	actions actionCache

	// back is the sink at which replies and credit arrive, or zero until a request needs one.
	back    process.Ref
	credit  *credit
	numbers uint64
	charges map[uint64]charge // by the number of the request
	calls   map[uint64]*Op
}

// directs holds the senders' ends.
type directs struct {
	to      map[wire.RID]*direct
	byRelay map[process.Ref]*direct // by the relay, and by the way back
	calls   int
}

func newDirects() directs {
	return directs{to: map[wire.RID]*direct{}, byRelay: map[process.Ref]*direct{}}
}

// queues returns those in which ops wait for the receiver, in no order.
func (d *direct) queues() []*list.List { return append(d.credit.queues(), &d.waiting) }

// directTo returns the direct relay to another member, which may have yet to open.
func (s *Service) directTo(ctx process.Context, to wire.RID) *direct {
	d := s.directs.to[to]
	if d == nil {
		d = &direct{
			to: to, pauses: backoff.Backoff{First: s.cfg.Patience / 4, Max: s.cfg.Lease / 10},
			credit: newCredit(s.window()), charges: map[uint64]charge{}, calls: map[uint64]*Op{},
		}
		s.directs.to[to] = d
		s.askForDirect(d)
		s.releaseWhenIdle(ctx, d)
	}
	d.usedAt = ctx.Now()
	return d
}

func (s *Service) askForDirect(d *direct) {
	d.state = asked
	s.cfg.Host.Tell(d.to, []byte{byte(frame.DirectRequest)})
}

func (s *Service) askAgain(ctx process.Context, d *direct) {
	s.deleteRelay(ctx, d)
	d.state = idle
	ctx.After(d.pauses.Next(), func(process.Context) {
		if s.directs.to[d.to] == d {
			s.askForDirect(d)
		}
	})
}

// TakeNote takes a peer's request for a direct relay, or its answer to one.
func (s *Service) TakeNote(ctx process.Context, from wire.RID, note []byte) {
	if frame.KindOf(note) == frame.DirectRequest {
		s.cfg.Host.Tell(from, append([]byte{byte(frame.DirectAnswer)}, s.grantDirect(ctx, from).Encode()...))
		return
	}
	d := s.directs.to[from]
	if d == nil || d.state != asked {
		return
	}
	switch a, err := frame.DecodeAnswer(note[1:]); {
	case err == nil && a.Outcome == frame.Unavailable:
		s.askAgain(ctx, d)
		if s.leaving() {
			s.retryAll(ctx, &d.waiting) // Nobody may ever hear of a node that leaves while it joins.
		}
	case err != nil || a.Outcome == frame.Refused || a.Param.ID.RID != from:
		d.state = refusedByLeaver
		s.retryAll(ctx, &d.waiting)
	default:
		if d.relay, err = s.layer.Adopt(a.Param, header{kind: redeemed}.encode(), nil); err == nil {
			d.state, s.directs.byRelay[d.relay] = adopted, d
		} else {
			s.askAgain(ctx, d)
		}
	}
}

// vouchForDirect reports whether a relay that the layer has handed to the process is a direct one.
func (s *Service) vouchForDirect(ctx process.Context, ref process.Ref) bool {
	d := s.directs.byRelay[ref]
	if d == nil || d.state != adopted {
		return false
	}
	d.state = vouching
	ctx.Vouch(ref)
	s.reviewDirect(ctx, d)
	return true
}

// reviewDirect follows a change of a direct relay or of its way back, and the end of a call.
func (s *Service) reviewDirect(ctx process.Context, d *direct) {
	if d.state == adopted || d.state == vouching {
		switch vouched, pending := ctx.Vouched(d.relay); {
		case d.state == adopted && !ctx.Dead(d.relay), pending:
		case vouched:
			d.state = open
		default:
			s.askAgain(ctx, d)
		}
	}
	switch {
	case d.state != open && d.state != draining:
		return
	case ctx.Dead(d.relay):
		s.endDirect(ctx, d)
		return
	case d.state == open && ctx.Draining(d.relay):
		d.state = draining
		s.retryAll(ctx, d.queues()...)
	}
	if d.back != (process.Ref{}) && ctx.Incoming(d.back) == 0 && !s.layer.Buffered(d.back) {
		s.closeWayBack(ctx, d)
	}
	if d.state == draining && len(d.calls) == 0 {
		d.state = refusedByLeaver
		s.deleteRelay(ctx, d)
		s.closeWayBack(ctx, d)
	}
	s.flushControl(ctx, d)
	s.retryInOrder(ctx, &d.waiting)
}

// releaseWhenIdle keeps a relay while it has a charge. A new one would have new credit, and
// a blocked handler would collect messages without end.
func (s *Service) releaseWhenIdle(ctx process.Context, d *direct) {
	ctx.After(s.cfg.Lease, func(ctx process.Context) {
		switch {
		case s.directs.to[d.to] != d:
		case ctx.Now()-d.usedAt < s.cfg.Lease, d.waiting.Len()+len(d.charges)+len(d.calls) > 0, s.layer.Buffered(d.relay):
			s.releaseWhenIdle(ctx, d)
		default:
			s.endDirect(ctx, d)
		}
	})
}

// MemberGone follows a member's leaving the view.
func (s *Service) MemberGone(ctx process.Context, rid wire.RID) {
	if d := s.directs.to[rid]; d != nil {
		s.endDirect(ctx, d)
	}
	delete(s.inbounds.senders, rid)
}

// endDirect forgets a direct relay, and finds another way for what has waited for it.
func (s *Service) endDirect(ctx process.Context, d *direct) {
	delete(s.directs.to, d.to)
	d.state = refusedByLeaver
	s.deleteRelay(ctx, d)
	s.closeWayBack(ctx, d)
	s.retryAll(ctx, &d.waiting)
}

// deleteRelay leaves it to the layer to deliver what the relay has accepted.
func (s *Service) deleteRelay(ctx process.Context, d *direct) {
	delete(s.directs.byRelay, d.relay)
	ctx.Delete(d.relay)
	d.relay, d.control = process.Ref{}, fifo.Queue[process.Message]{}
}
