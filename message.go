package relays

import (
	"context"
	"errors"

	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/tracing"
)

// The limits of a message. What exceeds them is refused with [ErrLimit].
const (
	MaxBody   = service.MaxBody   // 2 MiB
	MaxAction = service.MaxAction // 256 bytes
	MaxKey    = service.MaxKey    // 4,096 bytes
	MaxRefs   = service.MaxRefs   // 64
	// MaxChain is the number of hops from a sink, 32, at which a Ref cannot be passed on.
	MaxChain = service.MaxChain
)

// Message is what services send each other. Sending copies it, and a handler
// may keep what it gets.
type Message struct {
	// Action selects the handler from [Node.Handle]. A sink's one handler gets all actions.
	Action string
	Body   []byte
	// Refs are granted to the receiver, which gets Refs of its own and should
	// release them when done. The sender keeps its own.
	Refs []Ref
	// Key is the key that a received message was routed by. Sending ignores it.
	Key string
	// From is the sender of a message from [Node.SendTo] or [Node.AskMember], and else zero.
	// Sending ignores it.
	From MemberID

	caller *service.Caller
}

// Reply answers a message from [Ref.Call], [Node.Ask] or [Node.AskMember], once, before
// its handler returns. A handler that doesn't gives the caller its error, or an empty reply.
// If there is no caller, or no longer, Reply returns [ErrNoCaller]. It waits while
// 32 MiB of replies have yet to reach the caller's node, or 4 MiB if it has Refs.
func (m Message) Reply(reply Message) error {
	r := service.Request{Kind: service.Reply, Message: reply.outgoing(), Caller: m.caller}
	op, err := node.Reply(&r)
	_, err = awaitOp(context.Background(), op, err)
	return err
}

func (m *Message) outgoing() service.Message {
	out := service.Message{Action: m.Action, Body: m.Body}
	for _, r := range m.Refs {
		out.Refs = append(out.Refs, r.h)
	}
	return out
}

func messageOf(m *service.Message) Message {
	out := Message{Action: m.Action, Key: m.Key, Body: m.Body, From: MemberID{m.From}}
	for _, h := range m.Refs {
		out.Refs = append(out.Refs, Ref{h})
	}
	return out
}

// newRequest returns the request to send m under ctx.
func newRequest(ctx context.Context, kind service.Kind, m *Message) service.Request {
	r := service.Request{Kind: kind, Message: m.outgoing(), Origin: originOf(ctx), Trace: tracing.FromContext(ctx)}
	// A handler's context can end, unless it has passed through context.WithoutCancel.
	r.Detached = r.Origin != nil && ctx.Done() == nil
	return r
}

// awaitOp returns the result of a request. op and err are what submitting it has returned.
func awaitOp(ctx context.Context, op *service.Op, err error) (Message, error) {
	if op == nil {
		return Message{}, err
	}
	select {
	case <-op.Done():
	case <-ctx.Done():
		node.Cancel(op, ctx.Err())
	}
	if e, ok := errors.AsType[*service.HandlerError](op.Err); ok {
		return Message{}, &RemoteError{Text: e.Text, unknown: e.Unknown}
	}
	return messageOf(&op.Answer), op.Err
}
