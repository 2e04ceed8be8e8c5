package relays

import (
	"context"

	"github.com/relay-overlay/relays/internal/service"
)

// Route sends m to the member that owns key, which may be this one. After nil,
// exactly one member handles it, unless a node crashes. Messages for one key keep
// their order while no member comes or goes.
//
// Route waits, until ctx ends, while the key has a full window of this node's messages
// or the node is joining, and for two round trips if it has sent the owner nothing
// lately. If the node has not joined, or is leaving, it works only with the context
// of a handler or of the hook of [Node.OnMove].
func (n *Node) Route(ctx context.Context, key string, m Message) error {
	_, err := n.route(ctx, service.Route, key, &m)
	return err
}

// Ask routes m like [Node.Route], and returns the handler's reply, or its error as
// a [*RemoteError]. It fails with [ErrLost] when no reply can come any more. If ctx ends
// while m waits for its turn, the handler is not called.
func (n *Node) Ask(ctx context.Context, key string, m Message) (reply Message, err error) {
	defer n.meter.Call(ctx, m.Action).End(&err)
	return n.route(ctx, service.Ask, key, &m)
}

// Broadcast sends m once to every member, this one included. While members come
// and go, some may miss it. It takes no Refs, and waits like [Node.Route].
func (n *Node) Broadcast(ctx context.Context, m Message) error {
	_, err := n.route(ctx, service.Broadcast, "", &m)
	return err
}

// SendTo sends m straight to one member, which may be this one. If it returns nil, that member's
// handler for the action runs once, in the order of sending, unless one of the two crashes. It fails
// with [ErrMemberGone] once that member has begun to leave or is gone.
//
// SendTo waits, until ctx ends, while the way is full, and for two round trips if the node
// has sent nothing to that member lately.
func (n *Node) SendTo(ctx context.Context, to MemberID, m Message) error {
	_, err := n.direct(ctx, service.Send, to, &m)
	return err
}

// AskMember sends m like [Node.SendTo], and waits for the handler's reply or error like [Node.Ask].
func (n *Node) AskMember(ctx context.Context, to MemberID, m Message) (reply Message, err error) {
	defer n.meter.Call(ctx, m.Action).End(&err)
	return n.direct(ctx, service.Call, to, &m)
}

func (n *Node) direct(ctx context.Context, kind service.Kind, to MemberID, m *Message) (Message, error) {
	if to == (MemberID{}) {
		return Message{}, ErrMemberGone
	}
	request := service.Request{Kind: kind, Member: to.rid}
	if err := n.prepare(ctx, &request, m); err != nil {
		return Message{}, err
	}
	return n.submit(ctx, &request)
}

func (n *Node) route(ctx context.Context, kind service.Kind, key string, m *Message) (Message, error) {
	request := service.Request{Kind: kind}
	if err := n.prepare(ctx, &request, m); err != nil {
		return Message{}, err
	}
	request.Key = key
	return n.submit(ctx, &request)
}

func (n *Node) submit(ctx context.Context, r *service.Request) (Message, error) {
	if err := ctx.Err(); err != nil {
		return Message{}, err
	}
	op, err := n.core.Route(r)
	return awaitOp(ctx, op, err)
}
