package sim

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/relay-overlay/relays/sim/internal/workload"
)

// Event is something that the simulator does to a process during a run. One
// for a process that has stopped, or has yet to join, does nothing. The exceptions
// are [Restart], [Rejoin] and the faults of links, which are about the process's machine.
// Events at the same time happen in the order of their list.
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
	// Side names the processes that a [Partition] puts on Node's side.
	Side []string
	// Rate is the bytes a second that a [Throttle] lets through.
	Rate int
}

// EventKind is the type of an [Event].
type EventKind string

// The kinds of event.
const (
	// Leave asks the process to leave.
	Leave EventKind = "leave"
	// Join adds a process named Node, with a link to Peer. If Peer is not given
	// or is leaving, a random stayer takes its place. See also [Config.JoinLinks].
	Join EventKind = "join"
	// Rejoin starts a new process with the name of one that has crashed, or has been
	// asked to leave. It has a new RID, and joins as with [Join].
	Rejoin EventKind = "rejoin"
	// Corrupt makes Count corruptions in the process's layer, at least one, and
	// may scramble its protocol. Seed varies them.
	Corrupt EventKind = "corrupt"
	// Pause keeps the process from acting For a while. Its layer goes on, but
	// in a [Service] nothing does.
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
	// docs/simulating-services.md lists the actions of a [Service].
	Work EventKind = "work"

	// Kill ends the process at once. Its peers give it up after [Config.Lease].
	Kill EventKind = "kill"
	// Vanish silences the process's machine for good. Each peer gives it up after
	// 1 to 2.5 leases.
	Vanish EventKind = "vanish"
	// Restart kills the process if it runs, and starts a new one of the same name.
	// That has a new RID and joins as with [Join]. The old one is given up at once.
	Restart EventKind = "restart"
	// Partition parts Node and those in Side from all others, For a while.
	Partition EventKind = "partition"
	// DeadLink lets nothing through between Node and Peer, For a while.
	DeadLink EventKind = "dead-link"
	// OneWayLink lets nothing through from Node to Peer, For a while.
	OneWayLink EventKind = "one-way-link"
	// Cut breaks the connection of Node and Peer. It loses nothing, and costs the
	// time to connect again.
	Cut EventKind = "cut"
	// Throttle lets only Rate bytes a second through from Node to Peer, For a while.
	Throttle EventKind = "throttle"
)

// isCrash reports whether the kind ends a process without a word to its peers.
func (k EventKind) isCrash() bool { return k == Kill || k == Vanish || k == Restart }

// startsSuccessor reports whether the kind gives a name to a new process.
func (k EventKind) startsSuccessor() bool { return k == Restart || k == Rejoin }

// isOutage reports whether the kind can make a lease run out between two live processes.
func (k EventKind) isOutage() bool { return k == Partition || k == DeadLink || k == OneWayLink }

// isLinkFault reports whether the kind is about machines, whatever runs on them.
func (k EventKind) isLinkFault() bool { return k.isOutage() || k == Cut || k == Throttle }

const maxCount = 1000

func (e *Event) validate(cfg *Config, index map[string]int) error {
	if _, known := index[e.Node]; !known {
		return fmt.Errorf("there is no node %q", e.Node)
	}
	switch _, peerKnown := index[e.Peer]; {
	case !peerKnown && e.Peer != "":
		return fmt.Errorf("there is no peer %q", e.Peer)
	case !peerKnown && (e.Kind == Hold || e.Kind.isLinkFault() && e.Kind != Partition):
		return fmt.Errorf("a fault of the kind %q needs a peer", e.Kind)
	case e.Count < 0 || e.Count > maxCount:
		return fmt.Errorf("its count is %d, and must be from 0 to %d", e.Count, maxCount)
	case e.For != 0 && (e.Kind.isCrash() || e.Kind == Cut):
		return fmt.Errorf("a fault of the kind %q happens at once, and takes no length of time", e.Kind)
	case e.Kind != Partition && len(e.Side) > 0:
		return errors.New("only a partition takes a side")
	case e.Kind != Throttle && e.Rate != 0:
		return errors.New("only a throttle takes a rate")
	}
	if cfg.Service != nil {
		if err := e.validateForService(); err != nil {
			return err
		}
	}
	switch e.Kind {
	case Leave, Join, Rejoin, Corrupt, Pause, Slow, Hold, Send, Kill, Vanish, Restart:
	case Partition, DeadLink, OneWayLink, Cut, Throttle:
		if err := e.validateLinkFault(index); err != nil {
			return err
		}
	case Work:
		if cfg.Protocol != nil {
			return errors.New("only the built-in protocol takes work")
		}
		if cfg.Service == nil && !slices.Contains(workload.Actions(), e.Action) {
			return fmt.Errorf("%q is no kind of work", e.Action)
		}
	default:
		return fmt.Errorf("%q is no kind of event", e.Kind)
	}
	return errors.Join(checkTime("its time", e.At), checkTime("its length", e.For), checkTime("its lag", e.Lag))
}

func (e *Event) validateLinkFault(index map[string]int) error {
	for _, name := range e.Side {
		if _, known := index[name]; !known {
			return fmt.Errorf("there is no node %q for its side", name)
		}
	}
	switch {
	case e.Kind == Partition && e.Peer != "":
		return errors.New("a partition takes a side, and no peer")
	case e.Node == e.Peer:
		return fmt.Errorf("%q is both its node and its peer, and a link joins two", e.Node)
	case e.Kind == Throttle && e.Rate < 1:
		return fmt.Errorf("its rate is %d, and must be at least 1 byte a second", e.Rate)
	case e.Kind != Cut && e.For == 0:
		return fmt.Errorf("a fault of the kind %q needs a length of time", e.Kind)
	}
	return nil
}

// String describes what the event does to its node.
func (e Event) String() string {
	switch e.Kind {
	case Leave:
		return "is asked to leave"
	case Join:
		return "joins"
	case Rejoin:
		return "returns as a new process"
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
	case Kill:
		return "is killed"
	case Vanish:
		return "vanishes"
	case Restart:
		return "restarts"
	case Partition:
		if len(e.Side) == 0 {
			return fmt.Sprintf("is parted from all others for %v", e.For)
		}
		return fmt.Sprintf("is parted, with %s, from all others for %v", strings.Join(e.Side, ", "), e.For)
	case DeadLink:
		return fmt.Sprintf("has a dead link with %s for %v", e.Peer, e.For)
	case OneWayLink:
		return fmt.Sprintf("gets nothing through to %s for %v", e.Peer, e.For)
	case Cut:
		return fmt.Sprintf("has its connection with %s cut", e.Peer)
	case Throttle:
		return fmt.Sprintf("gets only %d bytes a second through to %s for %v", e.Rate, e.Peer, e.For)
	default:
		return "is told to " + e.Action
	}
}
