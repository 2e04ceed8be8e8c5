package sim

import (
	"cmp"
	"slices"
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/workload"
)

// member is one process. Its node is nil until it joins.
type member struct {
	tracer   observe.Observer // nil unless the run is traced
	name     string
	node     *actors.Node
	protocol process.Protocol
	app      *workload.App // nil without traffic or work
	leaver   bool          // whether it is asked to leave at some time in the run

	// A restart or a return is a new member on the same machine. Successor is the one that
	// will replace this one, or 0.
	machine, successor int
	rejoins            bool // whether it is a node's return, and no restart
	startedAt          time.Duration
	// crash is Kill or Vanish once the process has crashed, and Restart once it is
	// replaced or expelled, which its peers learn at once.
	crash     EventKind
	crashedAt time.Duration

	// Written while the scheduler runs, each by one goroutine.
	asked  bool
	down   bool
	downAt time.Duration
	err    error
}

// nobody stands in place of a member's index.
const nobody = -1

func rid(index int) wire.RID { return wire.RID(index + 1) }

// staying reports whether the process runs and is not yet asked to leave.
func (m *member) staying() bool { return m.node != nil && !m.asked && !m.crashed() }

// stays reports whether the process has not crashed and will not be asked to leave.
func (m *member) stays() bool { return !m.leaver && !m.crashed() }

func (m *member) crashed() bool { return m.crash != "" }

// running reports whether the process's layer is up.
func (m *member) running() bool { return m.node != nil && !m.down && !m.crashed() }

func (m *member) stopped() (stopped bool) {
	m.node.WithLayer(func(l *relaylayer.Layer) { stopped = l.Stopped() })
	return stopped
}

func (m *member) do(f func(process.Context)) {
	_ = m.node.Do(f) // an event for a stopped process does nothing
}

func (m *member) doApp(f func(process.Context)) {
	m.do(func(ctx process.Context) { m.app.Links().Act(ctx, f) })
}

// enrol lists the graph's nodes, then those that will join, and then a new
// member for each restart or return.
func (c *cluster) enrol() error {
	names, index, err := c.cfg.machines()
	if err != nil {
		return err
	}
	c.members, c.index = make([]member, len(names)), index
	for i, name := range names {
		c.members[i].name, c.members[i].machine = name, i
	}
	c.agenda.subjects = c.enrolSuccessors()
	return nil
}

// enrolSuccessors returns, for each event, the member that has its Node's name at its time.
func (c *cluster) enrolSuccessors() (subjects []int) {
	events := c.cfg.Events
	subjects, latest := make([]int, len(events)), map[string]int{}
	for _, k := range byTime(events) {
		e := &events[k]
		i := cmp.Or(latest[e.Node], c.index[e.Node])
		if subjects[k] = i; e.Kind.startsSuccessor() {
			c.members[i].successor, latest[e.Node] = len(c.members), len(c.members)
			c.members = append(c.members, member{name: e.Node, machine: c.members[i].machine, rejoins: e.Kind == Rejoin})
		}
	}
	return subjects
}

// byTime returns the indexes of events in the order in which they happen.
func byTime(events []Event) []int {
	order := make([]int, len(events))
	for k := range order {
		order[k] = k
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(events[a].At, events[b].At) })
	return order
}

// current returns the member that has a name now.
func (c *cluster) current(name string) (i int, known bool) {
	i, known = c.index[name]
	for next := c.members[i].successor; next != 0 && c.members[next].node != nil; next = c.members[i].successor {
		i = next
	}
	return i, known
}
