// Package observe defines what a node reports about itself, for traces,
// metrics and the simulator's records. Observers watch; they decide nothing.
package observe

import (
	"log/slog"

	"github.com/relay-overlay/relays/internal/wire"
)

// Observer is told of each event of one node, under the node's lock, so it
// must not call back into the node.
type Observer interface {
	// Observe returns the trace context for whatever the event leads to: that
	// of a span it recorded, or e.Cause.
	Observe(e Event) wire.Trace
}

// WaitObserver is an [Observer] that is also told of each turn of a leaving
// process. During the call it may ask what the process waits for.
type WaitObserver interface {
	ObserveWait(waitsFor func() string)
}

// Wait tells o, if it is a [WaitObserver], of a leaver's turn.
func Wait(o Observer, waitsFor func() string) {
	if w, ok := o.(WaitObserver); ok {
		w.ObserveWait(waitsFor)
	}
}

// CutShort tells o that a leaver is watched no longer, and what it still waits for. That
// ends the departure's span, which would otherwise never be exported.
func CutShort(o Observer, waitsFor func() string) {
	Wait(o, waitsFor)
	o.Observe(Event{Kind: Shutdown, Verdict: wire.Gone})
}

// Event is one thing that a node did.
type Event struct {
	Kind Kind
	// Relay is the relay concerned, if any, Out its target and Reach its way to the sink.
	Relay, Out wire.ID
	Reach      wire.Reach
	// Peer is the other layer, Key the key that was added or removed.
	Peer    wire.RID
	Key     wire.Key
	Verdict wire.Verdict
	Repair  Repair
	// Message is valid only during the call.
	Message *wire.Message
	// Cause is the trace context of what led to the event.
	Cause wire.Trace
	// Name and Attrs are those of a Note.
	Name  string
	Attrs []slog.Attr
}

// Kind is the type of an [Event].
type Kind uint8

// The kinds of event.
const (
	Send    Kind = iota // a transmit or probe starts at Relay
	Forward             // Relay passes a transmit or probe from Peer on
	Deliver             // the sink Relay takes a transmit or probe from Peer
	Park                // a transmit waits at Relay for its turn
	Refuse              // a transmit or probe from Peer gets Verdict
	Resend              // a rejected message goes out with another key
	Drop                // a transmit is given up, after Verdict
	Emit                // a control message goes to Peer
	Handle              // a control message came from Peer

	Create   // Relay was made
	Confirm  // Peer first used Key
	Merge    // Relay became part of another
	Delete   // Relay died
	Remove   // Relay is gone
	Repaired // Repair was made at Relay

	Leave    // the process was asked to leave
	Note     // the protocol noted something
	Stop     // the process stopped
	Shutdown // the layer shut down; with the Verdict Gone, it was given up first

	// Kinds is the number of kinds.
	Kinds
)

func (k Kind) String() string {
	if k >= Kinds {
		return "unknown"
	}
	return [...]string{
		"send", "forward", "deliver", "park", "refuse", "resend", "drop", "emit", "handle",
		"create", "confirm", "merge", "delete", "remove", "repair",
		"leave", "note", "stop", "shutdown",
	}[k]
}

// Join returns an observer that tells all of the given ones that are not nil,
// or nil if there is none. A trace context that one returns replaces the cause.
func Join(observers ...Observer) Observer {
	var all group
	for _, o := range observers {
		if o != nil {
			all = append(all, o)
		}
	}
	switch len(all) {
	case 0:
		return nil
	case 1:
		return all[0]
	}
	return all
}

type group []Observer

func (g group) Observe(e Event) wire.Trace {
	next := e.Cause
	for _, o := range g {
		if t := o.Observe(e); t != e.Cause {
			next = t
		}
	}
	return next
}

func (g group) ObserveWait(waitsFor func() string) {
	for _, o := range g {
		Wait(o, waitsFor)
	}
}

// Skipper is an [Observer] that does nothing with some of a transmit's Send,
// Forward, Park and Deliver but return their cause. The layer spares itself those
// events, which are nearly all.
type Skipper interface {
	// Skips reports that of one such event, for a message whose trace is sampled or not.
	Skips(kind Kind, sampled bool) bool
}
