package service

import "github.com/relay-overlay/relays/process"

// call is the part of an op that awaits a reply, or the credit for a Tell.
type call struct {
	// sink is where the reply arrives, unless the request takes a direct relay. It is made
	// once, however long the op waits. A nested call has one in any case, for its label.
	sink process.Ref
	// onlyRef is room for the Refs of a request that has no other than its way back.
	onlyRef [1]process.Ref
	// away says that the request has left the node, so that somebody holds a key
	// to the sink for as long as a reply can come.
	away bool
	// direct is the relay that has the request under a number, if one does.
	direct *direct
	number uint64
	// redirected says that the request has come back from a direct relay at least once.
	redirected bool
	nesting    *nesting // nil unless a running handler has made the call
	line       *line    // nil unless it is a Tell that has been sent
}

// isNested takes nil for a request that has no op.
func (op *Op) isNested() bool { return op != nil && op.nesting != nil }

func (op *Op) isNestedAsk() bool { return op.isNested() && op.Kind == Ask }

func (s *Service) openCall(ctx process.Context, op *Op) {
	if op.Origin.running() {
		op.sink = ctx.NewRelay()
		s.beginNesting(ctx, op)
	}
}

// withWayBack adds the sink of a call to the Refs of its request. op is nil or no call for other requests.
func (s *Service) withWayBack(ctx process.Context, refs []process.Ref, op *Op) []process.Ref {
	if op == nil || !op.Kind.awaitsReply() {
		return refs
	}
	if op.sink == (process.Ref{}) {
		op.sink = ctx.NewRelay()
	}
	if len(refs) == 0 {
		refs = op.onlyRef[:0]
	}
	return append(refs, op.sink)
}

// extensionOf returns what a request carries on any way.
func (s *Service) extensionOf(r *Request) extension {
	x := extension{header: r.Header, code: r.Code, entity: r.Entity, stamp: r.target.Stamp}
	if r.Kind.awaitsReply() && r.Origin.running() && r.Origin.depth > 0 {
		x.depth = r.Origin.depth + 1
	}
	if r.Kind.awaitsReply() && !r.Deadline.IsZero() {
		x.timeout = max(r.Deadline.Sub(s.cfg.Now()), 1)
	}
	return x
}

// awaitReply follows the sending of a request.
func (s *Service) awaitReply(ctx process.Context, op *Op) {
	if op.direct == nil && !op.tell {
		s.calls[op.sink], op.away = op, ctx.Incoming(op.sink) > 0
	}
}

func (s *Service) takeReply(ctx process.Context, op *Op, h header, x extension, m *process.Message) {
	refs := s.adoptAll(ctx, m.Refs, true)
	if h.kind == Reply {
		op.Answer = Message{Action: h.action, Body: m.Body, Refs: refs, Header: x.header}
		s.finish(ctx, op, nil)
		return
	}
	s.discard(ctx, refs)
	switch h.kind {
	case refused:
		s.finish(ctx, op, errOverloaded)
	case unserved:
		s.finish(ctx, op, unservedFrom(m.Body, x.code))
	default:
		s.finish(ctx, op, &HandlerError{Text: string(m.Body[:min(len(m.Body), maxErrorText)]), Code: x.code, Unknown: h.kind == unknown})
	}
}

func (s *Service) reviewCall(ctx process.Context, op *Op) {
	if op.away && ctx.Incoming(op.sink) == 0 && !s.layer.Buffered(op.sink) {
		s.finish(ctx, op, ErrLost)
	}
}

func (s *Service) closeCall(ctx process.Context, op *Op) {
	if op.sink != (process.Ref{}) {
		s.closeSink(ctx, op.sink)
	}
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
