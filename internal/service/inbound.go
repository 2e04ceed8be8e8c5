package service

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"

	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// Credit for requests that get no reply is gathered into one message, until it makes up
// this part of a window, or for this part of the patience.
const creditParts, creditPauseParts = 8, 20

// openWindows is how many windows of calls a sender may have open before a deferred one keeps its charge.
const openWindows = 64

// inbound is the receiver's end of a direct relay, for as long as that has one way back.
type inbound struct {
	sender  *sender
	back    process.Ref
	callers map[uint64]*Caller // those that await a reply, by number
	replies replyWindow
	actions actionCache

	// credit has the numbers of the requests that are handled, as the sender will be told.
	credit    []byte
	credited  load
	creditDue bool // A timer will send it.
}

// sender outlasts a member's direct relays, so that its messages keep their order from one to the next.
type sender struct {
	rid  wire.RID
	lane *Lane // for SendTo and AskMember
	load load  // all that it has sent and that is not handled
}

// inbounds holds the receivers' ends.
type inbounds struct {
	bySink, byWayBack map[process.Ref]*inbound
	senders           map[wire.RID]*sender
}

func newInbounds() inbounds {
	return inbounds{bySink: map[process.Ref]*inbound{}, byWayBack: map[process.Ref]*inbound{}, senders: map[wire.RID]*sender{}}
}

func (s *Service) senderOf(rid wire.RID) *sender {
	if s.inbounds.senders[rid] == nil {
		s.inbounds.senders[rid] = &sender{rid: rid, lane: executor.NewSinkLane(s.cfg.Run)}
	}
	return s.inbounds.senders[rid]
}

func (s *Service) grantDirect(ctx process.Context, to wire.RID) frame.Answer {
	switch {
	case ctx.Leaving():
		return frame.Answer{Outcome: frame.Refused}
	case s.cfg.Host.View().Find(to) == nil:
		return frame.Answer{Outcome: frame.Unavailable} // Its record may be on its way.
	}
	sink := ctx.NewRelay()
	s.inbounds.bySink[sink] = &inbound{sender: s.senderOf(to)}
	param, err := s.layer.Admit(sink, to)
	if s.reviewInboundSink(ctx, sink); err != nil {
		return frame.Answer{Outcome: frame.Refused}
	}
	return frame.Answer{Param: param}
}

func (s *Service) reviewInboundSink(ctx process.Context, sink process.Ref) {
	if ctx.Incoming(sink) == 0 && !s.layer.Buffered(sink) {
		ctx.Delete(sink)
		delete(s.inbounds.bySink, sink)
	}
}

// reviewWayBack follows a change of a way back, which may have room or have died.
func (s *Service) reviewWayBack(ctx process.Context, in *inbound) {
	if ctx.Dead(in.back) {
		delete(s.inbounds.byWayBack, in.back)
		for _, c := range slices.SortedFunc(maps.Values(in.callers), func(a, b *Caller) int { return cmp.Compare(a.number, b.number) }) {
			s.giveUp(ctx, c)
		}
	}
	s.retryInOrder(ctx, &in.replies.waiting)
}

// takeDirect takes what has come over a direct relay.
func (s *Service) takeDirect(ctx process.Context, in *inbound, h header, m *process.Message) {
	x := extensionIn(m)
	c := in.callers[x.number]
	switch isRequest := x.number != 0 && m.Ordered && h.kind >= Send && h.kind <= Ask; {
	case isRequest && h.kind.hasKey() && x.entity != "":
		s.takeForEntity(ctx, in, h, x, m)
	case isRequest && (!h.kind.hasKey() || s.owns(ctx, overlay.Hash(x.key))):
		s.submitDirect(ctx, in, h, x, m, nil)
	case isRequest && h.kind == Route:
		s.forward(ctx, in, h, x, m)
	case h.kind == wayBack && len(m.Refs) == 1:
		ctx.Delete(in.back)
		in = &inbound{sender: in.sender, back: m.Refs[0], callers: map[uint64]*Caller{}}
		if s.inbounds.bySink[m.Relay] = in; !ctx.Dead(in.back) {
			s.inbounds.byWayBack[in.back] = in
		}
	case h.kind == waiting && len(m.Refs) == 1 && c != nil && c.nested && !c.deferred && c.via == (process.Ref{}):
		c.via = m.Refs[0]
		s.watchCaller(ctx, c, c.lane)
	default:
		s.discard(ctx, s.adoptAll(ctx, m.Refs, false))
		if isRequest {
			s.sendBack(ctx, in, x.number, m.Trace, nil)
		} else if h.kind == givenUp && c != nil {
			s.giveUp(ctx, c)
		}
	}
	if ctx.Incoming(m.Relay) == 0 {
		ctx.Release(ctx.Hold()) // This has the layer say when the sink is empty.
	}
}

// sendBack redirects a request, which is its credit too.
func (s *Service) sendBack(ctx process.Context, in *inbound, number uint64, trace wire.Trace, body []byte) {
	x := extension{number: number}
	// If the way back is dead, the request is over.
	out := process.Message{Action: header{kind: redirected}.encode(), Body: body, Trace: trace}
	s.extend(&out, &x)
	_ = ctx.Send(in.back, out)
}

// submitDirect takes nil for the entity of a request that is for none.
func (s *Service) submitDirect(ctx process.Context, in *inbound, h header, x extension, m *process.Message, entity *EntityJob) {
	h.key = x.key
	var job Job
	job.fill(s, h, &x, m, s.adoptAll(ctx, m.Refs, false))
	job.in, job.number, job.size, job.ForEntity = in, x.number, sizeOf(m), entity
	if h.kind.awaitsReply() {
		job.Caller = s.newCaller(h, x, m.Trace)
		job.Caller.in, job.Caller.number, job.Caller.nested = in, x.number, x.nested
		s.admitCaller(ctx, job.Caller)
	}
	// A sender that ignores its credit is held back by the relay's window.
	if !in.sender.load.below(ceiling(s.window())) {
		job.hold = ctx.Hold()
	}
	switch in.sender.load.add(job.size, 1); {
	case entity != nil:
		s.submitToKey(ctx, 0, &job)
	case h.kind.hasKey():
		s.submitToKey(ctx, overlay.Hash(x.key), &job)
	default:
		s.submitFromMember(ctx, in.sender, &job)
	}
}

func (s *Service) submitFromMember(ctx process.Context, from *sender, job *Job) {
	s.held++
	job.From = from.rid
	s.cfg.Executor.SubmitToSink(from.lane, *job)
	s.watchCaller(ctx, job.Caller, from.lane)
}

// retireDirect is Retire for a job that has come over a direct relay.
func (s *Service) retireDirect(ctx process.Context, job *Job) {
	in, c := job.in, job.Caller
	switch in.sender.load.add(job.size, -1); {
	case c != nil && c.answered, job.ForEntity != nil && job.ForEntity.returned: // A reply or a redirect is credit too.
	case c != nil && c.deferred && len(in.callers) > openWindows*s.cfg.Window:
		c.charged = job.size
	default:
		s.giveCredit(ctx, in, job.number, job.size)
	}
}

// giveCredit tells the sender, soon, that a request takes up no room any more.
func (s *Service) giveCredit(ctx process.Context, in *inbound, number uint64, size int) {
	in.credit = binary.AppendUvarint(in.credit, number)
	switch in.credited.add(size, 1); {
	case !in.credited.below(s.window().divided(creditParts)):
		in.sendCredit(ctx)
	case !in.creditDue:
		in.creditDue = true
		ctx.After(s.cfg.Patience/creditPauseParts, func(ctx process.Context) {
			in.creditDue = false
			in.sendCredit(ctx)
		})
	}
}

func (in *inbound) sendCredit(ctx process.Context) {
	if len(in.credit) > 0 {
		// If the way back is dead, the sender has forgotten its charges.
		_ = ctx.Send(in.back, process.Message{Action: header{kind: handled}.encode(), Body: in.credit, Trace: wire.Unsampled()})
		in.credit, in.credited = nil, load{}
	}
}
