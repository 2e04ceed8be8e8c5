// Package process is what the author of a protocol sees: a [Protocol] reacts
// to events, and acts through a [Context].
//
// A process knows no addresses. It holds relays, each named by an opaque [Ref].
// A sink is a relay that delivers to the process itself; any other leads to a
// relay elsewhere. Sending a Ref gives the receiver a new relay that leads to
// the sender's, so the sender can count who reaches it and cut them off.
//
// Each call of a Protocol is one atomic action: nothing in the process or its
// relay layer changes while it runs. So it must not block, and it must use the
// Context and its Refs only during a call. For a simulation to be repeatable,
// take time and randomness from the Context, and don't act in the order of a map.
package process

import "github.com/relay-overlay/relays/relaylayer"

// Link is the action of a message that hands over a relay as an edge of the
// overlay. A process's first relays arrive that way at its home.
const Link = "link"

// Protocol is the code of one process. Embed [Base] to write only the methods
// that you need.
type Protocol interface {
	// Start is called once, before all else.
	Start(Context)
	// Message is called for each message that reaches a sink.
	Message(Context, Message)
	// Timeout is called again and again: often while the process or its layer
	// has work, and ever more rarely otherwise. See [Context.Hurry].
	Timeout(Context)
	// Leave is called once, when the process is asked to leave. It stays until
	// it calls [Context.Stop].
	Leave(Context)
	// Changed says that a relay died, was merged or vouched for, has room
	// again, or has a new label, draining mark or count of incoming connections.
	Changed(Context, Ref)
	// Dropped returns a message that this process's layer held and could not
	// pass on, because the next relay was deleted or its process crashed.
	Dropped(Context, Message)
}

// Waiter is a [Protocol] that can say why its process has not stopped yet.
type Waiter interface {
	// WaitsFor names what keeps a leaving process, or returns "" if nothing does.
	WaitsFor(Context) string
}

// Scrambler is a [Protocol] that claims to recover from any value of its own
// variables. The simulator calls Scramble when it corrupts the process.
type Scrambler interface {
	// Scramble sets the protocol's variables at random, from [Context.Rand].
	Scramble(Context)
}

// Base is a [Protocol] that does nothing.
type Base struct{}

// Start does nothing.
func (Base) Start(Context) {}

// Message does nothing.
func (Base) Message(Context, Message) {}

// Timeout does nothing.
func (Base) Timeout(Context) {}

// Leave does nothing.
func (Base) Leave(Context) {}

// Changed does nothing.
func (Base) Changed(Context, Ref) {}

// Dropped does nothing.
func (Base) Dropped(Context, Message) {}

type (
	// Ref names a relay of this process and shows nothing about it. The zero
	// Ref is dead.
	Ref = relaylayer.Ref
	// Message is an Action with a Body and the Refs that it passes on. The Body is
	// not copied, so it must not change once it is sent. Messages may overtake each
	// other unless they are Ordered. On arrival, Relay is the sink that it reached.
	// [relaylayer.Message] describes each field.
	Message = relaylayer.Message
	// Label is what the owner of a sink tells all who can reach it: a Priority,
	// which belongs to the departure protocol, and a string of Data. Equal Data
	// on two sinks may tell their holders that they have one owner.
	Label = relaylayer.Label
	// Target is a comparable token for the next hop of a relay. It shows nothing
	// about that hop, and means nothing to another process.
	Target = relaylayer.Target
	// Hold stands for a message that the process is not done with.
	Hold = relaylayer.Hold
)

// The reasons for which a [Context] refuses a call. Nothing has changed then.
var (
	ErrDead     = relaylayer.ErrDead
	ErrForeign  = relaylayer.ErrForeign
	ErrFull     = relaylayer.ErrFull
	ErrStopped  = relaylayer.ErrStopped
	ErrHolding  = relaylayer.ErrHolding
	ErrIncoming = relaylayer.ErrIncoming
	ErrTarget   = relaylayer.ErrTarget
	ErrNotSink  = relaylayer.ErrNotSink
)
