package relays

import (
	"context"

	"github.com/relay-overlay/relays/internal/service"
)

// Route sends m to the member that owns key, which may be this one. After nil,
// exactly one member handles it, unless a node crashes. Messages for one key keep
// their order while no member comes or goes.
//
// Route waits, until ctx ends, while the way is full or the node is joining. If the
// node has not joined, or is leaving, it works only with the context of a handler
// or of the hook of [Node.OnMove].
func (n *Node) Route(ctx context.Context, key string, m Message) error {
	_, err := n.route(ctx, service.Route, key, &m)
	return err
}

// Ask routes m like [Node.Route], and returns the handler's reply, or its error as
// a [*RemoteError]. It fails with [ErrLost] when no reply can come any more.
func (n *Node) Ask(ctx context.Context, key string, m Message) (Message, error) {
	return n.route(ctx, service.Ask, key, &m)
}

// Broadcast sends m once to every member, this one included. While members come
// and go, some may miss it. It takes no Refs, and waits like [Node.Route].
func (n *Node) Broadcast(ctx context.Context, m Message) error {
	_, err := n.route(ctx, service.Broadcast, "", &m)
	return err
}

func (n *Node) route(ctx context.Context, kind service.Kind, key string, m *Message) (Message, error) {
	request := newRequest(ctx, kind, m)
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
