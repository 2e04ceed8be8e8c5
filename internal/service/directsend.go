package service

import (
	"cmp"
	"encoding/binary"
	"errors"
	"maps"
	"slices"

	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// A sink for each call would cost a probe and a close each time. So a direct relay has one
// way back for all its calls, and each request has a number, which its reply repeats. The way
// back plays the part that call.go describes: when nobody holds it any more, all calls are lost.

// tryMember is try for SendTo and AskMember.
func (s *Service) tryMember(ctx process.Context, r *Request, op *Op) error {
	view := s.cfg.Host.View()
	if r.Member == view.Self && !s.leaving() {
		return s.deliverLocally(ctx, r, op, nil)
	}
	if s.directs.to[r.Member] == nil {
		if member := view.Find(r.Member); member == nil || member.Leaving || r.Member == view.Self {
			return ErrMemberGone
		}
	}
	d := s.directTo(ctx, r.Member)
	if d.state >= draining {
		return ErrMemberGone
	}
	return s.sendDirect(ctx, d, r, op)
}

// sendDirect is try for a direct relay that has not been refused.
func (s *Service) sendDirect(ctx process.Context, d *direct, r *Request, op *Op) error {
	refs, err := s.passable(ctx, r.Refs)
	if err != nil {
		return err
	}
	if d.state != open || d.waiting.Len() > 0 && (op == nil || firstOp(&d.waiting).serial != op.serial) {
		return r.waitIn(&d.waiting)
	}
	if err := d.credit.admit(r, op); err != nil {
		return err
	}
	s.openWayBack(ctx, d)
	x := s.extensionOf(r)
	x.number, x.key, x.nested = d.numbers+1, r.Key, op.isNested()
	m := process.Message{
		Action: d.actions.encode(header{kind: r.Kind, action: r.Action}),
		Body:   s.bodies.Copy(r.Body), Refs: refs, Ordered: true, Trace: r.Trace,
	}
	s.extend(&m, &x)
	m.Internal(sealed.Inside()).SetLazyAck(r.Kind.awaitsReply() && !ctx.Leaving()) // The reply takes it along.
	// The window is full, or the relay has died. Either way a change of it follows.
	if d.control.Len() > 0 || ctx.Send(d.relay, m) != nil {
		return r.waitIn(&d.waiting)
	}
	d.numbers, d.charges[x.number] = x.number, d.credit.charge(r, sizeOf(&m))
	if r.Kind.awaitsReply() || op.isTell() {
		op.direct, op.number, d.calls[x.number] = d, x.number, op
		s.directs.calls++
	}
	return nil
}

func (s *Service) openWayBack(ctx process.Context, d *direct) {
	if d.back == (process.Ref{}) {
		d.back = ctx.NewRelay()
		s.directs.byRelay[d.back] = d
		s.sendControl(ctx, d, process.Message{Action: header{kind: wayBack}.encode(), Refs: []process.Ref{d.back}, Trace: wire.Unsampled()})
	}
}

// closeWayBack ends all that waits for a reply or for credit, since neither can come any more.
func (s *Service) closeWayBack(ctx process.Context, d *direct) {
	if d.back == (process.Ref{}) {
		return
	}
	delete(s.directs.byRelay, d.back)
	s.closeSink(ctx, d.back)
	queues := d.credit.queues()
	d.back, d.credit, d.charges = process.Ref{}, newCredit(s.window()), map[uint64]charge{}
	for _, op := range slices.SortedFunc(maps.Values(d.calls), bySerial) {
		s.detach(op)
		s.finish(ctx, op, ErrLost)
	}
	s.retryAll(ctx, queues...)
}

func bySerial(a, b *Op) int { return cmp.Compare(a.serial, b.serial) }

// detach makes a direct relay forget a call, if it has it.
func (s *Service) detach(op *Op) {
	if d := op.direct; d != nil {
		delete(d.calls, op.number)
		s.directs.calls--
		op.direct = nil
	}
}

// tellAbout sends the receiver of a call a message about it.
func (s *Service) tellAbout(ctx process.Context, d *direct, op *Op, kind Kind, refs ...process.Ref) {
	x := extension{number: op.number}
	m := process.Message{Action: header{kind: kind}.encode(), Refs: refs, Trace: op.Trace}
	s.extend(&m, &x)
	s.sendControl(ctx, d, m)
}

// sendControl sends a message in order, so that it overtakes no request that it is about.
func (s *Service) sendControl(ctx process.Context, d *direct, m process.Message) {
	m.Ordered = true
	d.control.Push(m)
	s.flushControl(ctx, d)
}

// flushControl drops a message whose relay or Ref has died, which ends what it is about too.
func (s *Service) flushControl(ctx process.Context, d *direct) {
	for d.control.Len() > 0 && !errors.Is(ctx.Send(d.relay, d.control.All()[0]), process.ErrFull) {
		d.control.Pop()
	}
}

// takeAnswer takes what has come on the way back of a direct relay.
func (s *Service) takeAnswer(ctx process.Context, d *direct, h header, m *process.Message) {
	x := extensionIn(m)
	op := d.calls[x.number]
	switch {
	case op != nil && h.kind.isReply() && !op.tell:
		s.detach(op)
		s.takeReply(ctx, op, h, x, m)
	case op != nil && h.kind == redirected:
		if s.detach(op); op.Entity != "" {
			s.takeBack(ctx, op, m.Body)
		} else {
			s.redirect(ctx, op, d.to)
		}
		fallthrough
	default:
		s.discard(ctx, s.adoptAll(ctx, m.Refs, false))
	}
	s.takeCredit(ctx, d, x.number)
	for rest := m.Body; h.kind == handled; {
		number, n := binary.Uvarint(rest)
		if n <= 0 {
			break
		}
		s.takeCredit(ctx, d, number)
		rest = rest[n:]
	}
	if ctx.Incoming(m.Relay) == 0 {
		ctx.Release(ctx.Hold()) // This has the layer say when the sink is empty.
	}
	if d.state == draining {
		s.reviewDirect(ctx, d)
	}
}

// takeCredit does nothing for a request that has had its credit.
func (s *Service) takeCredit(ctx process.Context, d *direct, number uint64) {
	if op := d.calls[number]; op.isTell() {
		s.detach(op)
		s.finish(ctx, op, nil)
	}
	if ch, found := d.charges[number]; found {
		delete(d.charges, number)
		s.refund(ctx, d.credit, ch)
	}
}
