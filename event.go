package relays

import (
	"fmt"
	"strconv"

	"github.com/relay-overlay/relays/internal/node"
)

// Event is one of [Dropped], [HandlerFailed], [MoveFailed], [JoinFailed], [OtherCluster],
// [PeerLost], [Renewed], [NodeFailed] and [Overflow], or for entities one of [ShardsLost],
// [EntitiesMerged], [EntitiesDiscarded], [EntityFailed] and [StoreFailed]. Later releases may add more.
type Event interface {
	fmt.Stringer
	event()
}

// Dropped returns a message that this node held and could not deliver, because a
// Ref was revoked or a node crashed, or because it is a handler's call that has met a
// cycle or an overload. After a crash it may have been handled. A forwarder gets its
// holders' messages too.
type Dropped struct {
	// Message has lost its Refs.
	Message Message
}

// HandlerFailed reports a handler's error that no caller got, a [*PanicError], or
// [ErrUnknownAction]. The message is not retried.
type HandlerFailed struct {
	// Message is without its Refs.
	Message Message
	Err     error
}

// MoveFailed reports an error of the hook of [Node.OnMove], which is called again.
type MoveFailed struct{ Err error }

// JoinFailed reports an address that [Node.Join] could not join through. It names the node's own
// address if that has turned out not to lead to this node.
type JoinFailed struct {
	Address string
	Err     error
}

// OtherCluster says that the node at Address has a different [Config.Cluster] than this one,
// namely Cluster. The two refuse to join each other. It comes once for each address and name.
//
// It also comes if such a node is a member already. That can happen when a node without
// a cluster name has joined both.
type OtherCluster struct{ Address, Cluster string }

// PeerLost says that a peer on another machine now counts as crashed.
type PeerLost struct{ Address string }

// Renewed says that the others had given this node up as crashed, and that it is
// joining anew. Its handlers and sinks stay. Its tickets, the Refs that it held
// and those that others held to it are void, and its data may be stale.
type Renewed struct{}

// NodeFailed says that the node has ended although it was not closed and has not
// left: its protocol panicked, it could not start anew after it was given up, or it
// was given up while it was leaving. [Node.Done] is closed soon after, and
// [Node.Err] then returns the same error.
type NodeFailed struct{ Err error }

// Overflow counts events that were left out because [Config.OnEvent] fell behind.
type Overflow struct{ Events int }

func (Dropped) event()       {}
func (HandlerFailed) event() {}
func (MoveFailed) event()    {}
func (JoinFailed) event()    {}
func (OtherCluster) event()  {}
func (PeerLost) event()      {}
func (Renewed) event()       {}
func (NodeFailed) event()    {}
func (Overflow) event()      {}

func (e Dropped) String() string { return "dropped a message " + e.Message.describe() }
func (e HandlerFailed) String() string {
	return fmt.Sprintf("handling %s failed: %v", e.Message.describe(), e.Err)
}
func (e MoveFailed) String() string { return fmt.Sprintf("moving data failed: %v", e.Err) }
func (e JoinFailed) String() string { return fmt.Sprintf("joining %q failed: %v", e.Address, e.Err) }
func (e OtherCluster) String() string {
	return fmt.Sprintf("the node at %q belongs to another cluster, %q", e.Address, e.Cluster)
}
func (e PeerLost) String() string   { return fmt.Sprintf("gave up the peer %q as crashed", e.Address) }
func (Renewed) String() string      { return "given up by the others, joining anew" }
func (e NodeFailed) String() string { return fmt.Sprintf("the node has failed: %v", e.Err) }
func (e Overflow) String() string   { return fmt.Sprintf("left out %d events", e.Events) }

func (m *Message) describe() string {
	if m.Kind != "" {
		return fmt.Sprintf("%q for the entity %q of %q", m.Action, m.Key, m.Kind)
	}
	return strconv.Quote(m.Action)
}

func eventOf(e node.Event) Event {
	switch e.Kind {
	case node.Dropped:
		return Dropped{messageOf(&e.Message)}
	case node.HandlerFailed:
		return HandlerFailed{messageOf(&e.Message), e.Err}
	case node.MoveFailed:
		return MoveFailed{e.Err}
	case node.JoinFailed:
		return JoinFailed{e.Address, e.Err}
	case node.OtherCluster:
		return OtherCluster{e.Address, e.Cluster}
	case node.PeerLost:
		return PeerLost{e.Address}
	case node.Renewed:
		return Renewed{}
	case node.OfEntities:
		return entityEventOf(e.Entities)
	default:
		return NodeFailed{e.Err}
	}
}
