package sim

import (
	"sync"
	"time"

	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/sim/internal/narrate"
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

// narrator feeds [Config.Step] and the story of the report. A nil one says nothing.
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
		text = step.Node + " " + text
	}
	n.mu.Lock()
	defer n.mu.Unlock()
	if !routine {
		n.c.recorder.Tell(i, text)
	}
	if n.c.cfg.Step != nil {
		n.c.cfg.Step(step)
	}
}

func (n *narrator) observer(i int) observe.Observer {
	return narrate.Watcher(func(e *observe.Event) {
		// Most events are routine, and only Config.Step wants those in words.
		if routine := n.c.routine(e); !routine || n.c.cfg.Step != nil {
			n.tell(i, n.c.names.Event(e), routine)
		}
	})
}

// announce narrates and records an event that is about to happen to process i.
func (c *cluster) announce(i int, e Event) {
	// A request to leave and a corruption are told as they take effect, and the end of a Slow is not told.
	if e.Node == "" || e.Kind == Leave || e.Kind == Corrupt {
		return
	}
	if e.Kind == Join {
		c.narrator.say(i, e.String()) // The report has a kind of event for it.
	} else {
		c.note(i, e.String())
	}
}

// note narrates and records something about process i.
func (c *cluster) note(i int, text string) {
	c.narrator.say(i, text)
	c.recorder.Event(report.Note, i, text)
}

func (c *cluster) routine(e *observe.Event) bool {
	if c.script != nil {
		return !c.script.narrates(e)
	}
	m := e.Message
	return m != nil && e.Verdict == 0 && (m.Kind == wire.Ping || m.Kind == wire.Probe && len(m.ControlKeys) == 0)
}
