package relays

import (
	"context"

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
	// MaxHeaderFields is 64, and MaxHeaderBytes is 16 KiB for all names and values together.
	// What [Config.Propagator] adds counts too.
	MaxHeaderFields = service.MaxHeaderFields
	MaxHeaderBytes  = service.MaxHeaderBytes
	// MaxChain is the number of hops from a sink, 32, at which a Ref cannot be passed on.
	MaxChain = service.MaxChain
)

// Message is what services send each other. Sending copies it, and a handler
// may keep what it gets.
type Message struct {
	// Action selects the handler from [Node.Handle]. A sink's one handler gets all actions.
	Action string
	Body   []byte
	// Header is for what goes with many actions, such as a tenant or a request ID. Names and values
	// are any bytes, and case matters. A node of the first release drops it.
	Header map[string]string
	// Refs are granted to the receiver, which gets Refs of its own and should
	// release them when done. The sender keeps its own.
	Refs []Ref
	// Key is the key that a received message was routed by. Sending ignores it.
	Key string
	// Kind names the kind of entity that a received message is for. It is empty in all
	// other messages, and sending ignores it.
	Kind string
	// From is the sender of a message from [Node.SendTo] or [Node.AskMember]. It is zero in
	// all other messages, and sending ignores it.
	From MemberID

	caller *service.Caller
}

// Reply answers a message from [Ref.Call], [Node.Ask] or [Node.AskMember], once, before
// its handler returns or after [Message.ReplyLater]. A handler that does neither gives
// the caller its error, or an empty reply.
//
// If there is no caller, or no longer, Reply returns [ErrNoCaller]. It waits while
// 32 MiB of replies have yet to reach the caller's node, or 4 MiB if it has Refs.
func (m Message) Reply(reply Message) error {
	header, err := service.EncodeHeader(reply.Header)
	if err != nil {
		return err
	}
	r := service.Request{Kind: service.Reply, Caller: m.caller}
	reply.writeTo(&r.Message, header)
	return answer(&r)
}

// ReplyLater lets the handler return nil without answering. Any goroutine can then call
// [Message.Reply] or [Message.Fail], while the next message for the key or sink is handled.
// Until that or until the caller gives up, the call is open and [Node.Leave] waits for it.
// ReplyLater does nothing for a message that has no caller.
func (m Message) ReplyLater() {
	if m.caller != nil {
		m.caller.ReplyLater()
	}
}

// Fail is like [Message.Reply], but gives the caller err as if the handler had returned it.
func (m Message) Fail(err error) error {
	if err == nil {
		return m.Reply(Message{})
	}
	outcome := outcomeOf(err, nil)
	r := outcome.Reply(m.caller)
	return answer(&r)
}

func answer(r *service.Request) error {
	op, err := node.Reply(r)
	return awaitSent(context.Background(), op, err)
}

// writeTo and readFrom fill in an empty message. To return one would take a tenth of a Send's time.
func (m *Message) writeTo(out *service.Message, header service.Header) {
	out.Action, out.Body, out.Header = m.Action, m.Body, header
	for _, r := range m.Refs {
		out.Refs = append(out.Refs, r.h)
	}
}

func (m *Message) readFrom(in *service.Message) {
	m.Action, m.Key, m.Kind, m.Body, m.From = in.Action, in.Key, in.Entity, in.Body, MemberID{in.From}
	if in.Header != "" {
		m.Header = in.Header.Fields()
	}
	for _, h := range in.Refs {
		m.Refs = append(m.Refs, Ref{h})
	}
}

func messageOf(in *service.Message) (m Message) {
	m.readFrom(in)
	return m
}

// prepare completes the request to send m under ctx.
func (n *Node) prepare(ctx context.Context, r *service.Request, m *Message) error {
	header, err := n.propagator.inject(ctx, m.Header)
	m.writeTo(&r.Message, header)
	r.Origin = originOf(ctx)
	r.Trace = tracing.FromContext(ctx)
	if r.Kind == service.Call || r.Kind == service.Ask {
		r.Deadline, _ = ctx.Deadline()
	}
	// A handler's context can end, unless it has passed through context.WithoutCancel.
	r.Detached = r.Origin != nil && ctx.Done() == nil
	return err
}
