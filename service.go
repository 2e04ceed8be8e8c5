package relays

import (
	"fmt"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// gatekeeper keeps the holders of grants out of the overlay. That takes a link
// or a routed message at any sink, so a ticket would be as good as a join.
type gatekeeper struct{ *overlay.Overlay }

func (k gatekeeper) Message(ctx process.Context, m process.Message) {
	if m.Action != "" && kind(m.Action[0]) > kindRedeemed && m.Relay != ctx.Home() {
		m.Action = ""
	}
	k.Overlay.Message(ctx, m)
}

// service is a life as its overlay sees it. All its methods run under the
// actor's lock, so they only queue work for the goroutines of handlers.
type service struct {
	process.Base
	*life
}

func (s *service) Message(ctx process.Context, m process.Message) {
	h := parseHeading(m.Action)
	if g := s.grants[m.Relay]; g != nil && g.sink != nil && m.Ordered && (h.kind == kindSend || h.kind == kindCall) {
		s.held++
		g.sink.enqueue(job{life: s.life, hold: ctx.Hold(), message: s.receive(ctx, h, &m, true), trace: m.Trace})
		return
	}
	if c := s.calls[m.Relay]; c != nil && h.kind >= kindReply && h.kind <= kindUnknown {
		c.answer(ctx, h, &m)
		return
	}
	if h.kind == kindRedeemed && len(m.Refs) == 1 && s.redeemed[m.Refs[0]].handle != nil {
		s.finishRedeeming(ctx, m.Refs[0])
		return
	}
	s.discard(ctx, s.receive(ctx, heading{}, &m, true).Refs)
}

// receive turns m into what a handler gets. pinned says that the sender, if it
// is this node, has kept m's relays alive for the receiver.
func (l *life) receive(ctx process.Context, h heading, m *process.Message, pinned bool) Message {
	out := Message{Action: h.action, Key: h.key, Body: m.Body}
	refs := m.Refs
	if last := len(refs) - 1; h.kind.awaitsReply() && last >= 0 {
		// The way back is no grant: it must not close when a forwarder drains it.
		if l.grants[refs[last]] == nil {
			out.caller, refs = &caller{life: l, via: refs[last], trace: m.Trace}, refs[:last]
		}
	}
	for _, ref := range refs {
		out.Refs = append(out.Refs, Ref{l.adopt(ctx, ref, pinned)})
	}
	return out
}

func (l *life) discard(ctx process.Context, refs []Ref) {
	for _, r := range refs {
		r.h.release(ctx)
	}
}

func (s *service) Changed(ctx process.Context, ref process.Ref) {
	if g := s.grants[ref]; g != nil {
		g.review(ctx)
	} else if c := s.calls[ref]; c != nil {
		c.review(ctx)
	}
}

func (s *service) Dropped(_ process.Context, m process.Message) { s.dropped(m) }

func (l *life) dropped(m process.Message) {
	// A lost reply is its caller's to notice.
	if h := parseHeading(m.Action); h.kind >= kindSend && h.kind <= kindBroadcast {
		l.node.events.emit(Dropped{Message{Action: h.action, Key: h.key, Body: m.Body}})
	}
}

func (s *service) Timeout(process.Context) { s.expireTickets() }

func (s *service) Leave(ctx process.Context) {
	clear(s.tickets)
	for _, g := range s.grants {
		if g.sink != nil || ctx.Incoming(g.ref) > 0 {
			ctx.Drain(g.ref)
		}
	}
}

func (s *service) Moved(_ process.Context, place overlay.Place) {
	was := s.place
	s.place = place
	s.moved.wake()
	if share := shareOf(place); share != shareOf(was) {
		s.node.workers.markStrays(share)
		s.node.mover.changed(share)
		s.node.joiner.hurry()
	}
}

func (s *service) Room(process.Context) { s.room.wake() }

// WaitsFor implements [process.Waiter].
func (s *service) WaitsFor(process.Context) string {
	switch {
	case s.held > 0:
		return fmt.Sprintf("the handlers of its sinks (messages held: %d)", s.held)
	case len(s.calls) > 0:
		return fmt.Sprintf("replies to its calls (%d)", len(s.calls))
	case s.requests > 0:
		return "the answer to a join or a ticket"
	}
	return s.node.mover.waitsFor()
}
