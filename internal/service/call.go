package service

import "github.com/relay-overlay/relays/process"

// call is the part of an op that awaits a reply.
type call struct {
	// sink is where the reply arrives. It is made once, however long the op waits.
	sink process.Ref
	// away says that the request has left the node, so that somebody holds a key
	// to the sink for as long as a reply can come.
	away    bool
	nesting *nesting // nil unless a running handler has made the call
}

func (s *Service) openCall(ctx process.Context, op *Op) {
	if op.sink = ctx.NewRelay(); op.Origin.running() {
		s.beginNesting(ctx, op)
	}
}

// awaitReply follows the sending of a request.
func (s *Service) awaitReply(ctx process.Context, op *Op) {
	s.calls[op.sink], op.away = op, ctx.Incoming(op.sink) > 0
}

func (s *Service) takeReply(ctx process.Context, op *Op, h header, m *process.Message) {
	refs := s.adoptAll(ctx, m.Refs, true)
	if h.kind == Reply {
		op.Answer = Message{Action: h.action, Body: m.Body, Refs: refs}
		s.finish(ctx, op, nil)
		return
	}
	s.discard(ctx, refs)
	if h.kind == refused {
		s.finish(ctx, op, errOverloaded)
	} else {
		s.finish(ctx, op, &HandlerError{Text: string(m.Body[:min(len(m.Body), maxErrorText)]), Unknown: h.kind == unknown})
	}
}

func (s *Service) reviewCall(ctx process.Context, op *Op) {
	if op.away && ctx.Incoming(op.sink) == 0 && !s.layer.Buffered(op.sink) {
		s.finish(ctx, op, ErrLost)
	}
}

func (s *Service) closeCall(ctx process.Context, op *Op) {
	s.closeSink(ctx, op.sink)
	if op.nesting != nil {
		s.closeNesting(ctx, op)
	}
}

// closeSink cuts a call's sink off, and deletes it only then. To delete it at once
// would kill the Refs in a reply that has just arrived.
func (s *Service) closeSink(ctx process.Context, sink process.Ref) {
	s.forgetWaiter(ctx, sink)
	s.layer.CutOff(sink)
	s.deleteIfUnreached(ctx, sink)
}

func (s *Service) deleteIfUnreached(ctx process.Context, sink process.Ref) {
	if ctx.Incoming(sink) > 0 {
		s.closing[sink] = true
		return
	}
	delete(s.closing, sink)
	ctx.Delete(sink)
}
