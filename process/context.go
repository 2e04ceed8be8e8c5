package process

import (
	"errors"
	"log/slog"
	"math/rand/v2"
	"time"

	"github.com/relay-overlay/relays/internal/sealed"
)

// ErrRule is returned by a relay rule whose relays cannot keep the graph
// connected: a sink to send through, or one relay in both roles of a reversal.
var ErrRule = errors.New("the relay rule needs another relay to send through")

// Context is all that a process can do. The runtime implements it; to change
// some of its methods for an inner protocol, embed it.
type Context interface {
	sealed.Interface

	// NewRelay makes a sink.
	NewRelay() Ref
	// Delete kills a relay and cuts off all who reach it. What it has already
	// accepted is still delivered.
	Delete(Ref)
	// Merge is also Relay Fusion: it makes one relay of several that have the same
	// target and no incoming connection. All the given Refs name the result.
	Merge(...Ref) (Ref, error)
	// Relays returns the live relays, oldest first. It takes time in their number.
	Relays() []Ref
	// Incoming counts the connections to a relay, including those whose
	// reference is still on its way. At 0, nobody can send to it.
	Incoming(Ref) int
	// Direct reports whether a relay is a sink or leads straight to one.
	Direct(Ref) bool
	// IsSink reports whether a relay delivers to this process.
	IsSink(Ref) bool
	// Dead reports whether a relay is deleted or gone.
	Dead(Ref) bool
	// SameTarget reports whether two relays have the same next hop.
	SameTarget(a, b Ref) bool
	// Send accepts m for delivery, exactly once, unless a relay on its way is
	// deleted. Then the process that holds it gets [Protocol.Dropped].
	Send(via Ref, m Message) error
	// Stop ends the process. It fails with [ErrHolding] while a sink holds a
	// message other than the one being handled.
	Stop() error

	// Introduce is Relay Introduction: it sends ref in a [Link] message.
	// The three relay rules, Introduce, Merge and Reverse, never split a weakly
	// connected graph.
	Introduce(via, ref Ref) error
	// Reverse is Relay Reversal: it sends ref in a [Link] message, and deletes
	// via, which must have no incoming connection.
	Reverse(via, ref Ref) error

	// Home returns the sink that others' first relays lead to.
	Home() Ref
	// Label returns the label of a relay's sink, as last heard.
	Label(Ref) Label
	// SetLabel labels a sink. All who can reach it soon get [Protocol.Changed].
	SetLabel(sink Ref, label Label) error
	// Loops reports whether a relay's next hop belongs to this process.
	Loops(Ref) bool
	// Vouch asks for fresh proof that a relay leads straight to a sink.
	Vouch(Ref)
	// Vouched reports whether the proof has come, and whether it is still awaited.
	Vouched(Ref) (vouched, pending bool)
	// Drain asks all who can reach a relay to delete theirs.
	Drain(Ref)
	// Draining reports whether a relay, or one on its way, was drained.
	Draining(Ref) bool
	// Target returns a token that is equal for relays with the same next hop.
	Target(Ref) Target
	// Canonical returns the one Ref for all that a merge has made equal, or the
	// zero Ref if the relay is gone.
	Canonical(Ref) Ref
	// Unread reports whether a message with the action has reached a sink, and
	// the process has yet to see it. Its sender may no longer count in Incoming, so
	// ask both before concluding that no reference is on its way to the process.
	Unread(action string) bool
	// Hold keeps the message being handled in its sink, where it counts against
	// the senders' window and keeps the process from stopping.
	Hold() Hold
	// Release ends a hold. Releasing it again does nothing.
	Release(Hold)

	// Leaving reports whether the process has been asked to leave.
	Leaving() bool
	// Now returns the time since the runtime started, which may be virtual.
	Now() time.Duration
	// After calls f as an action of its own once d has passed, unless the
	// process has stopped by then.
	After(d time.Duration, f func(Context))
	// Hurry asks for the next [Protocol.Timeout] to come soon.
	Hurry()
	// Rand returns the process's random numbers. They are not for secrets.
	Rand() *rand.Rand
	// Note records an event in the process's trace and history.
	Note(name string, attrs ...slog.Attr)
}
