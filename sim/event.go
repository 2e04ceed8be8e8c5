package sim

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/sim/internal/workload"
)

// Event is something that the simulator does to a process during a run. One
// for a process that has stopped, or has yet to join, does nothing.
type Event struct {
	At   time.Duration
	Kind EventKind
	// Node names the process. Each kind says which other fields it uses.
	Node, Peer string
	For, Lag   time.Duration
	Action     string
	Body       []byte
	Count      int
	Seed       uint64
}

// EventKind is the type of an [Event].
type EventKind string

// The kinds of event.
const (
	// Leave asks the process to leave.
	Leave EventKind = "leave"
	// Join adds a process named Node, with a link to Peer. If Peer is not given
	// or is leaving, another process takes its place.
	Join EventKind = "join"
	// Corrupt makes Count corruptions in the process's layer, at least one, and
	// may scramble its protocol. Seed varies them.
	Corrupt EventKind = "corrupt"
	// Pause keeps the process from acting For a while. Its layer goes on.
	Pause EventKind = "pause"
	// Slow makes the process take Lag for each step, For a while.
	Slow EventKind = "slow"
	// Hold keeps back all that Node sends to Peer For a while, and then releases it.
	Hold EventKind = "hold"
	// Send hands the process a message with Action and Body.
	Send EventKind = "send"
	// Work makes a process without a protocol of yours use its relays. Action is
	// grant, post, merge, release, revoke, drain, mark, introduce or reverse, Count
	// the depth of a grant or the number of messages, and Seed picks the relays.
	Work EventKind = "work"
)

const maxCount = 1000

func (e *Event) validate(cfg *Config, index map[string]int) error {
	if _, known := index[e.Node]; !known {
		return fmt.Errorf("there is no node %q", e.Node)
	}
	if _, known := index[e.Peer]; !known && (e.Peer != "" || e.Kind == Hold) {
		return fmt.Errorf("there is no peer %q", e.Peer)
	}
	if e.Count < 0 || e.Count > maxCount {
		return fmt.Errorf("its count is %d, and must be from 0 to %d", e.Count, maxCount)
	}
	switch e.Kind {
	case Leave, Join, Corrupt, Pause, Slow, Hold, Send:
	case Work:
		if cfg.Protocol != nil {
			return errors.New("only the built-in protocol takes work")
		}
		if !slices.Contains(workload.Actions(), e.Action) {
			return fmt.Errorf("%q is no kind of work", e.Action)
		}
	default:
		return fmt.Errorf("%q is no kind of event", e.Kind)
	}
	return errors.Join(checkTime("its time", e.At), checkTime("its length", e.For), checkTime("its lag", e.Lag))
}

// String describes what the event does to its node.
func (e Event) String() string {
	switch e.Kind {
	case Leave:
		return "is asked to leave"
	case Join:
		return "joins"
	case Corrupt:
		return "is corrupted"
	case Pause:
		return fmt.Sprintf("pauses for %v", e.For)
	case Slow:
		return fmt.Sprintf("takes %v a step for %v", e.Lag, e.For)
	case Hold:
		return fmt.Sprintf("has its messages to %s held back for %v", e.Peer, e.For)
	case Send:
		return fmt.Sprintf("is handed %q", e.Action)
	default:
		return "is told to " + e.Action
	}
}
