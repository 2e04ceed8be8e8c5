package node

import (
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/wire"
)

// Host is the world around a node. No method blocks, or calls the node before it returns.
// One that takes done calls it once, without any lock, and soon if it is aborted.
type Host interface {
	Transport

	// Run starts a turn of a lane whose handlers are chosen by action. [Node.Begin] says how to run one.
	Run(*service.Lane)
	// Move starts the hook of OnMove. [Node.MoveDone] ends it.
	Move(executor.Share)
	// Work calls work, which may block, and then done.
	Work(work, done func())
	// Span begins the span for one side of a move of shards.
	Span(shard.Move) shard.Span
	// Event reports something to the user.
	Event(Event)
	// Release frees all that the host holds for a node that has ended.
	Release(done func())
}

// Transport is how a node reaches others. A network within one program and gRPC differ
// only in this, so they share admission and joining.
type Transport interface {
	// Check says why an address can never be joined.
	Check(address string) error
	Resolve(address string, done func(records []string, err error)) (abort func())
	// Identify finds the RID at an address, or 0 if it cannot tell.
	Identify(address string, done func(wire.RID)) (abort func())
	// Request is [session.Endpoint.Request], for the current incarnation.
	Request(request session.Request, done func(wire.Param, error)) (abort func())
	// DialBack is [session.Endpoint.DialBack].
	DialBack(rid wire.RID, done func(error)) (abort func())
	// Goodbye is [session.Endpoint.Goodbye].
	Goodbye(done func()) (abort func())
	// Spawn starts the actors of an incarnation under a new RID, gives it its peers, and
	// tells it what they do from then on.
	Spawn(*Incarnation, actors.NodeConfig) (*actors.Node, error)
}

// AskAdmit asks the user whether a peer may join, in the manner of the methods of [Host].
type AskAdmit func(from session.Peer, done func(error)) (abort func())

// Timeouts returns the times for [actors.Config] of a node whose sessions have this lease.
// They have a heartbeat of their own, but need a probe every three leases, jitter included.
func Timeouts(lease time.Duration) (busy, idle time.Duration) {
	return min(max(lease/10, 250*time.Millisecond), time.Second), lease / 5 * 12
}

// Event is something that the user is told. Package relays has a type for each kind,
// and says there what the kind means and which fields it has.
type Event struct {
	Kind             EventKind
	Message          service.Message
	Address, Cluster string
	Err              error
	Entities         shard.Event
}

// EventKind is the type of an [Event].
type EventKind int

// The kinds of event.
const (
	Dropped EventKind = iota
	HandlerFailed
	MoveFailed
	JoinFailed
	PeerLost
	OtherCluster
	Renewed
	Failed
	OfEntities
)
