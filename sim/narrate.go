package sim

import (
	"fmt"
	"strings"
	"sync"
	"time"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer/legal"
)

// Step is one thing that happened in a run.
type Step struct {
	At time.Duration
	// Node names who did it, and is empty for the simulator.
	Node string
	// Text says what, for people. A relay is written as its process and a number: a/2.
	Text string
	// Routine marks pings, probes that look for no key, and all that is beside
	// the story of a [Scenario].
	Routine bool
}

// narrator feeds [Config.Step]. A nil one says nothing.
type narrator struct {
	c  *cluster
	mu sync.Mutex
}

func (n *narrator) say(i int, text string) { n.tell(i, text, false) }

func (n *narrator) tell(i int, text string, routine bool) {
	if n == nil {
		return
	}
	step := Step{At: n.c.clock.Now(), Text: text, Routine: routine}
	if i != nobody {
		step.Node = n.c.members[i].name
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	n.c.cfg.Step(step)
}

// watcher is an observer that only looks.
type watcher func(*observe.Event)

func (w watcher) Observe(e observe.Event) wire.Trace {
	w(&e)
	return e.Cause
}

func (n *narrator) observer(i int) observe.Observer {
	return watcher(func(e *observe.Event) { n.tell(i, n.c.words(e), n.c.routine(e)) })
}

func (c *cluster) routine(e *observe.Event) bool {
	if c.stage != nil {
		return !c.stage.tells(e)
	}
	m := e.Message
	return m != nil && e.Verdict == 0 && (m.Kind == wire.Ping || m.Kind == wire.Probe && len(m.ControlKeys) == 0)
}

func (c *cluster) relayName(id wire.ID) string {
	if id.IsZero() {
		return "no relay"
	}
	return fmt.Sprintf("%s/%d", c.name(id.RID), id.N)
}

func (c *cluster) describe(f legal.Fault) string {
	return fmt.Sprintf("relay %s breaks property %s: %s", c.relayName(f.Relay), f.Property, f.Reason)
}

// words says what a node did, without the node as the subject.
func (c *cluster) words(e *observe.Event) string {
	relay, peer, message := c.relayName(e.Relay), c.name(e.Peer), c.messageWords(e.Message)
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
		return fmt.Sprintf("makes %s, which leads to %s at level %d", relay, c.relayName(e.Out), e.Reach.Level)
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
		return noteWords(e)
	case observe.Stop:
		return "stops"
	default:
		return "shuts its layer down"
	}
}

func noteWords(e *observe.Event) string {
	words := []string{e.Name}
	for _, a := range e.Attrs {
		words = append(words, a.String())
	}
	return "notes " + strings.Join(words, " ")
}

func (c *cluster) messageWords(m *wire.Message) string {
	if m == nil {
		return ""
	}
	var parts []string
	for _, p := range m.Params {
		parts = append(parts, c.relayName(p.ID))
	}
	for _, k := range m.ControlKeys {
		parts = append(parts, "key "+k.String())
	}
	name := m.Kind.String()
	if m.Kind == wire.Transmit {
		name = m.Action
	} else if m.Kind > wire.Probefail {
		parts = append(parts, c.relayName(m.Relay))
	}
	return name + "(" + strings.Join(parts, ", ") + ")"
}
