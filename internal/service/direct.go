package service

import (
	"time"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// A member sends to another over a direct relay, which leads to a sink that the receiver
// keeps for this sender alone. So no third member is involved, and the relay is a grant
// like any other: it has a window and an order, and a leaver drains it.
//
//	asked → vouching → open
//
// The sender asks for it on first use, in a note. The receiver withdraws a first link
// that it has not seen in use for a while, and a note can take longer than that. So the
// sender has the relay vouched for, and asks again if that fails. Until then its messages
// wait as they do for room. An open relay is released when it has been idle for a lease.

// directs holds both ends of the direct relays.
type directs struct {
	out map[wire.RID]*direct
	// opening has those that are vouching, by their relay.
	opening map[process.Ref]*direct
	// in outlasts the relays, so that a sender's messages keep their order from one to the next.
	in map[wire.RID]*Sink
}

// direct is the sender's end.
type direct struct {
	to                    wire.RID
	handle                *Handle
	asked, vouching, open bool
	pauses                backoff.Backoff
	usedAt                time.Duration
}

func newDirects() directs {
	return directs{out: map[wire.RID]*direct{}, opening: map[process.Ref]*direct{}, in: map[wire.RID]*Sink{}}
}

// pending reports whether the grant is that of a direct relay which is not open yet.
func (g *grant) pending() bool { return g.direct != nil && !g.direct.open }

// directTo returns the Ref to a member, which may have yet to open.
func (s *Service) directTo(ctx process.Context, to wire.RID) (*Handle, error) {
	if d := s.directs.out[to]; d != nil {
		d.usedAt = ctx.Now()
		return d.handle, nil
	}
	view := s.cfg.Host.View()
	if r := view.Find(to); r == nil || r.Leaving || to == view.Self && s.leaving() {
		return nil, ErrMemberGone
	}
	d := &direct{to: to, usedAt: ctx.Now(), pauses: backoff.Backoff{First: s.cfg.Patience / 4, Max: s.cfg.Lease / 10}}
	g := &grant{service: s, direct: d}
	s.directs.out[to] = d
	if to == view.Self {
		d.open, g.ref, g.sink = true, ctx.NewRelay(), s.sinkFor(to)
		s.grants[g.ref] = g
	} else {
		s.askForDirect(d)
	}
	d.handle = g.newHandle(ctx)
	s.releaseWhenIdle(ctx, d)
	return d.handle, nil
}

func (s *Service) sinkFor(from wire.RID) *Sink {
	if s.directs.in[from] == nil {
		s.directs.in[from] = NewSink(s.cfg.Run)
		s.directs.in[from].from = from
	}
	return s.directs.in[from]
}

func (s *Service) askForDirect(d *direct) {
	d.asked, d.vouching = true, false
	s.cfg.Host.Tell(d.to, []byte{byte(frame.DirectRequest)})
}

func (s *Service) askAgain(ctx process.Context, d *direct) {
	ctx.After(d.pauses.Next(), func(process.Context) {
		if s.directs.out[d.to] == d {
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
	d := s.directs.out[from]
	a, err := frame.DecodeAnswer(note[1:])
	if d == nil || !d.asked {
		return
	}
	switch d.asked = false; {
	case err == nil && a.Outcome == frame.Unavailable:
		s.askAgain(ctx, d)
	case err != nil || a.Outcome == frame.Refused || a.Param.ID.RID != from:
		s.endDirect(ctx, d)
	default:
		if ref, err := s.layer.Adopt(a.Param, header{kind: redeemed}.encode(), nil); err == nil {
			s.directs.opening[ref] = d
		} else {
			s.askAgain(ctx, d)
		}
	}
}

func (s *Service) grantDirect(ctx process.Context, to wire.RID) frame.Answer {
	switch {
	case s.leaving():
		return frame.Answer{Outcome: frame.Refused}
	case s.cfg.Host.View().Find(to) == nil:
		return frame.Answer{Outcome: frame.Unavailable} // Its record may be on its way.
	}
	g := s.newGrant(ctx.NewRelay(), s.sinkFor(to))
	param, err := s.layer.Admit(g.ref, to)
	if g.review(ctx); err != nil {
		return frame.Answer{Outcome: frame.Refused}
	}
	return frame.Answer{Param: param}
}

// openDirect reports whether a relay that the layer has handed to the process is a direct one.
func (s *Service) openDirect(ctx process.Context, ref process.Ref) bool {
	d := s.directs.opening[ref]
	if d != nil {
		d.vouching = true
		ctx.Vouch(ref)
		s.reviewOpening(ctx, ref)
	}
	return d != nil
}

// reviewOpening follows a change of a direct relay that is not open yet.
func (s *Service) reviewOpening(ctx process.Context, ref process.Ref) {
	d := s.directs.opening[ref]
	switch vouched, pending := ctx.Vouched(ref); {
	case !d.vouching && !ctx.Dead(ref), pending && s.directs.out[d.to] == d:
	case vouched && s.directs.out[d.to] == d:
		g := d.handle.grant
		delete(s.directs.opening, ref)
		d.open, g.ref, s.grants[ref] = true, ref, g
		g.review(ctx)
		s.retrySenders(ctx, ref)
	default:
		delete(s.directs.opening, ref)
		ctx.Delete(ref)
		s.askAgain(ctx, d)
	}
}

func (s *Service) releaseWhenIdle(ctx process.Context, d *direct) {
	ctx.After(s.cfg.Lease, func(ctx process.Context) {
		switch g := d.handle.grant; {
		case s.directs.out[d.to] != d:
		case ctx.Now()-d.usedAt < s.cfg.Lease || g.senders.Len()+g.pins > 0 || s.layer.Buffered(g.ref):
			s.releaseWhenIdle(ctx, d)
		default:
			s.endDirect(ctx, d)
		}
	})
}

// endDirect fails what waits for a direct relay. What that has accepted is still delivered.
func (s *Service) endDirect(ctx process.Context, d *direct) {
	g := d.handle.grant
	g.die(ErrMemberGone)
	g.review(ctx)
}

// MemberGone follows a member's leaving the view.
func (s *Service) MemberGone(ctx process.Context, rid wire.RID) {
	if d := s.directs.out[rid]; d != nil {
		s.endDirect(ctx, d)
	}
	delete(s.directs.in, rid)
}

// pendingGrants returns those that have no relay yet, in no order.
func (s *Service) pendingGrants() (grants []*grant) {
	for _, d := range s.directs.out {
		if !d.open {
			grants = append(grants, d.handle.grant)
		}
	}
	return grants
}
