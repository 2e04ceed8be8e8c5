package service

import (
	"bytes"
	"container/list"
	"errors"

	"github.com/relay-overlay/relays/internal/sealed"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
)

// replies bounds the bytes of the replies that are under way to each caller's node.
// Each reply has a way back of its own, so the windows of the relays do not. A reply
// is under way until its caller closes the way back, which also covers the forwarders.
// The replies on a direct relay share their way back, whose own window bounds them.
type replies struct {
	windows  map[wire.RID]*replyWindow
	underWay map[process.Ref]sentReply // by the way back
	// These spare allocations for the next reply.
	actions actionCache
	spare   *replyWindow
}

type replyWindow struct {
	bytes   int
	waiting list.List // of *Op
	copied  int       // the sum over the callers of those
}

type sentReply struct {
	peer  wire.RID
	bytes int
}

func newReplies() replies {
	return replies{windows: map[wire.RID]*replyWindow{}, underWay: map[process.Ref]sentReply{}}
}

func (s *Service) replyWindow(c *Caller) *replyWindow {
	if c.in != nil {
		return &c.in.replies
	}
	w := s.replies.windows[c.peer]
	if w == nil {
		if w, s.replies.spare = s.replies.spare, nil; w == nil {
			w = &replyWindow{}
		}
		s.replies.windows[c.peer] = w
	}
	return w
}

// tryReply is try for a reply. A handler may wait for this window: the caller's
// process frees it, and needs no handler for that.
func (s *Service) tryReply(ctx process.Context, r *Request, isNew bool) error {
	c := r.Caller
	if c == nil || !c.isOpen() || isNew && c.reply != nil {
		return ErrNoCaller
	}
	refs, err := s.passable(ctx, r.Refs)
	if err != nil {
		return err
	}
	if c.in != nil {
		return s.replyByNumber(ctx, r, refs, isNew)
	}
	size := len(r.Body) + len(r.Header)
	counted := size > 0 && !ctx.IsSink(c.via) && !ctx.Dead(c.via)
	if counted {
		if isNew {
			c.peer = s.layer.Internal(sealed.Inside()).SinkRID(c.via)
		}
		if w := s.replyWindow(c); w.bytes >= s.cfg.WindowBytes || isNew && w.waiting.Len() > 0 {
			return r.waitIn(&w.waiting)
		}
	}
	c.answered = true
	s.closeCaller(ctx, c)
	if err = s.post(ctx, c.via, s.replyOf(r, s.replies.actions.encode(header{kind: r.Kind, action: r.Action}), refs), r.Refs); err == nil && counted {
		s.replyWindow(c).bytes += size
		s.replies.underWay[c.via] = sentReply{c.peer, size}
	} else if !ctx.IsSink(c.via) {
		ctx.Delete(c.via)
	}
	if err != nil {
		return ErrNoCaller
	}
	return nil
}

func (s *Service) replyByNumber(ctx process.Context, r *Request, refs []process.Ref, isNew bool) error {
	c, in := r.Caller, r.Caller.in
	counted := len(r.Body)+len(r.Header) > 0
	if counted && isNew && in.replies.waiting.Len() > 0 {
		return r.waitIn(&in.replies.waiting)
	}
	out := s.replyOf(r, in.actions.encode(header{kind: r.Kind, action: r.Action}), refs)
	out.Ordered = counted
	out.Internal(sealed.Inside()).SetLazyAck(!ctx.Leaving()) // The next request takes the ack along.
	switch err := ctx.Send(in.back, out); {
	case errors.Is(err, process.ErrFull):
		return r.waitIn(&in.replies.waiting)
	case err != nil:
		return ErrNoCaller
	}
	c.answered = true
	s.closeCaller(ctx, c)
	return nil
}

func (s *Service) replyOf(r *Request, action string, refs []process.Ref) process.Message {
	x := s.extensionOf(r)
	x.number = r.Caller.number
	m := process.Message{Action: action, Body: s.bodies.Copy(r.Body), Refs: refs, Trace: r.Caller.trace}
	s.extend(&m, &x)
	return m
}

// copiedWindows bounds the copies of replies that wait for one window, in multiples of its size.
const copiedWindows = 7

// keepCopy lets the handler go on although its reply has to wait, and reports whether it
// may. A handler that waits holds up its lane, for a whole lease if the caller has crashed.
// A reply with Refs is never copied, since the handler may release those.
func (s *Service) keepCopy(op *Op) bool {
	w := s.replyWindow(op.Caller)
	if len(op.Refs) > 0 || w.copied+len(op.Body) > copiedWindows*s.cfg.WindowBytes {
		return false
	}
	op.Body, op.OnDone = bytes.Clone(op.Body), nil
	op.Caller.copied, w.copied = len(op.Body), w.copied+len(op.Body)
	return true
}

// replyFinished follows the end of a reply that had to wait.
func (s *Service) replyFinished(ctx process.Context, c *Caller) {
	if c.copied > 0 {
		s.replyWindow(c).copied -= c.copied
		c.copied = 0
	}
	job := c.retiring
	if c.reply, c.retiring = nil, nil; job == nil {
		return
	}
	// If one of its Refs has died meanwhile, the caller is still owed an answer.
	if !c.deferred {
		_, _ = s.Submit(ctx, &Request{Kind: Reply, Caller: c})
	}
	s.Retire(ctx, job)
}

// reviewReply follows a change of a relay that may be the way back for a reply under way.
func (s *Service) reviewReply(ctx process.Context, via process.Ref) {
	sent, found := s.replies.underWay[via]
	if !found || !ctx.Dead(via) {
		return
	}
	delete(s.replies.underWay, via)
	w := s.replies.windows[sent.peer]
	w.bytes -= sent.bytes
	if s.retryInOrder(ctx, &w.waiting); w.bytes == 0 {
		delete(s.replies.windows, sent.peer)
		if w.waiting.Len()+w.copied == 0 {
			s.replies.spare = w
		}
	}
}
