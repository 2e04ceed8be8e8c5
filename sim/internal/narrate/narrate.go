// Package narrate puts what relay layers do into words.
package narrate

import (
	"fmt"
	"strings"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer/legal"
)

// Names gives the name of the process with an RID.
type Names func(wire.RID) string

// Watcher is an observer that only looks.
type Watcher func(*observe.Event)

// Observe implements [observe.Observer].
func (w Watcher) Observe(e observe.Event) wire.Trace {
	w(&e)
	return e.Cause
}

// Relay writes a relay as its process and a number, such as a/2.
func (n Names) Relay(id wire.ID) string {
	if id.IsZero() {
		return "no relay"
	}
	return fmt.Sprintf("%s/%d", n(id.RID), id.N)
}

// Fault says why a relay is invalid.
func (n Names) Fault(f legal.Fault) string {
	return fmt.Sprintf("relay %s breaks property %s: %s", n.Relay(f.Relay), f.Property, f.Reason)
}

// Event says what a node did, without the node as the subject.
func (n Names) Event(e *observe.Event) string {
	relay, peer, message := n.Relay(e.Relay), n(e.Peer), n.message(e.Message)
	switch e.Kind {
	case observe.Send:
		return fmt.Sprintf("sends %s via %s", message, relay)
	case observe.Forward:
		return fmt.Sprintf("forwards %s from %s via %s", message, peer, relay)
	case observe.Deliver:
		return fmt.Sprintf("takes %s from %s at the sink %s", message, peer, relay)
	case observe.Park:
		return fmt.Sprintf("parks %s at %s", message, relay)
	case observe.Refuse:
		return fmt.Sprintf("refuses %s from %s: %v", message, peer, e.Verdict)
	case observe.Resend:
		return fmt.Sprintf("sends %s again via %s, with another key", message, relay)
	case observe.Drop:
		return fmt.Sprintf("drops %s at %s: %v", message, relay, e.Verdict)
	case observe.Emit:
		return fmt.Sprintf("sends %s to %s", message, peer)
	case observe.Handle:
		return fmt.Sprintf("gets %s from %s", message, peer)
	case observe.Create:
		if e.Out.IsZero() {
			return "makes the sink " + relay
		}
		return fmt.Sprintf("makes %s, which leads to %s at level %d", relay, n.Relay(e.Out), e.Reach.Level)
	case observe.Confirm:
		return fmt.Sprintf("learns that %s holds key %v to %s", peer, e.Key, relay)
	case observe.Merge:
		return "merges " + relay + " into its twin"
	case observe.Delete:
		return "deletes " + relay
	case observe.Remove:
		return "forgets " + relay
	case observe.Repaired:
		return fmt.Sprintf("repairs %s: %v", relay, e.Repair)
	case observe.Leave:
		return "is asked to leave"
	case observe.Note:
		return "notes " + Note(e)
	case observe.Stop:
		return "stops"
	default:
		return "shuts its layer down"
	}
}

// Note returns the name and attributes of a protocol's note.
func Note(e *observe.Event) string {
	words := []string{e.Name}
	for _, a := range e.Attrs {
		words = append(words, a.String())
	}
	return strings.Join(words, " ")
}

func (n Names) message(m *wire.Message) string {
	if m == nil {
		return ""
	}
	var parts []string
	for _, p := range m.Params {
		parts = append(parts, n.Relay(p.ID))
	}
	for _, k := range m.ControlKeys {
		parts = append(parts, "key "+k.String())
	}
	name := m.Kind.String()
	if m.Kind == wire.Transmit {
		name = m.Action
	} else if m.Kind > wire.Probefail {
		parts = append(parts, n.Relay(m.Relay))
	}
	return name + "(" + strings.Join(parts, ", ") + ")"
}
