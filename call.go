package relays

import (
	"context"
	"errors"
	"fmt"

	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/tracing"
)

// maxErrorText bounds the text of a [RemoteError].
const maxErrorText = 4096

// call awaits a reply at a sink of its own. The actor's lock guards it.
type call struct {
	life *life
	sink process.Ref
	// away says that the request has left the node, so that somebody holds a key
	// to the sink for as long as a reply can come.
	away  bool
	done  chan struct{}
	reply Message
	err   error
}

func newCall() *call { return &call{done: make(chan struct{})} }

func (c *call) open(ctx process.Context, l *life) process.Ref {
	c.life, c.sink = l, ctx.NewRelay()
	l.calls[c.sink] = c
	return c.sink
}

// sent follows each try to send the request. A nil call is a plain send.
func (c *call) sent(ctx process.Context, err error) {
	switch {
	case c == nil:
	case err != nil:
		c.close(ctx)
	default:
		c.away = ctx.Incoming(c.sink) > 0
	}
}

func (c *call) close(ctx process.Context) {
	ctx.Delete(c.sink)
	delete(c.life.calls, c.sink)
}

func (c *call) finish(ctx process.Context, err error) {
	c.err = err
	c.close(ctx)
	close(c.done)
}

func (c *call) answer(ctx process.Context, h heading, m *process.Message) {
	reply := c.life.receive(ctx, h, m, true)
	if h.kind == kindReply {
		c.reply = reply
		c.finish(ctx, nil)
		return
	}
	c.life.discard(ctx, reply.Refs)
	c.finish(ctx, &RemoteError{Text: string(m.Body[:min(len(m.Body), maxErrorText)]), unknown: h.kind == kindUnknown})
}

func (c *call) review(ctx process.Context) {
	if c.away && ctx.Incoming(c.sink) == 0 && !c.life.layer.Buffered(c.sink) {
		c.finish(ctx, ErrLost)
	}
}

func (c *call) await(ctx context.Context) (Message, error) {
	l := c.life
	var err error
	select {
	case <-c.done:
		return c.reply, c.err
	case <-l.over:
		err = fmt.Errorf("%w: %w", ErrLost, l.cause)
	case <-ctx.Done():
		err = ctx.Err()
	}
	_ = l.act(func(p process.Context) { // a process that has stopped has no sink
		if l.calls[c.sink] == c {
			c.finish(p, err)
		}
	})
	select {
	case <-c.done:
		return c.reply, c.err
	default:
		return Message{}, err
	}
}

// caller is the way back to a call. The actor's lock guards it.
type caller struct {
	life     *life
	via      process.Ref
	trace    tracing.Trace
	answered bool
}

// Reply answers a message from [Ref.Call] or [Node.Ask], once, before its handler
// returns. A handler that doesn't gives the caller its error, or an empty reply.
// If there is no caller, or no longer, Reply returns [ErrNoCaller].
func (m Message) Reply(reply Message) error {
	if err := reply.check(""); err != nil {
		return err
	}
	if m.caller == nil {
		return ErrNoCaller
	}
	return m.caller.send(kindReply, &reply)
}

func (c *caller) send(k kind, m *Message) (err error) {
	if stopped := c.life.act(func(ctx process.Context) { err = c.answer(ctx, k, m) }); stopped != nil {
		return stopped
	}
	return err
}

func (c *caller) answer(ctx process.Context, k kind, m *Message) error {
	if c.answered {
		return ErrNoCaller
	}
	l := c.life
	refs, err := l.passable(ctx, m.Refs)
	if err != nil {
		return err
	}
	c.answered = true
	out := process.Message{Action: heading{kind: k, action: m.Action}.encode(), Body: l.bodies.Copy(m.Body), Refs: refs, Trace: c.trace}
	err = l.post(ctx, c.via, out, m.Refs)
	if !ctx.IsSink(c.via) {
		ctx.Delete(c.via)
	}
	if err != nil {
		return ErrNoCaller
	}
	return nil
}

// handle runs a handler, which may be nil, and sees to it that its outcome is heard of.
func (n *Node) handle(handler Handler, m *Message, trace tracing.Trace) {
	if n.ctx.Err() != nil {
		return
	}
	k, err := kindUnknown, ErrUnknownAction
	if handler != nil {
		k, err = kindFailed, run(tracing.NewContext(n.handlerCtx, trace), handler, m)
	} else {
		for _, r := range m.Refs {
			r.Release()
		}
	}
	if err == nil {
		if m.caller != nil {
			_ = m.caller.send(kindReply, &Message{}) // unless the handler has replied
		}
		return
	}
	text := fmt.Sprint(err) // which survives an Error method that panics
	told := m.caller != nil && m.caller.send(k, &Message{Body: []byte(text[:min(len(text), maxErrorText)])}) == nil
	if _, panicked := errors.AsType[*PanicError](err); panicked || !told {
		n.events.emit(HandlerFailed{Message{Action: m.Action, Key: m.Key, Body: m.Body}, err})
	}
}

func run(ctx context.Context, handler Handler, m *Message) (err error) {
	defer catch(&err)
	return handler(ctx, *m)
}
