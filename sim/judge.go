package sim

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/sim/internal/components"
	"github.com/relay-overlay/relays/sim/internal/digest"
	"github.com/relay-overlay/relays/sim/internal/ledger"
	"github.com/relay-overlay/relays/sim/internal/split"
)

// maxListed bounds how many processes or faults one verdict lists.
const maxListed = 10

// violationKind is a kind of violation. Shrinking keeps a run to the same kind.
type violationKind uint8

const (
	disconnected violationKind = iota + 1
	lost
	duplicated
	crashed
	stayerStopped
	illegal
	checkFailed
	livelock
	overdue
)

// judge holds a run to its guarantees.
type judge struct {
	c *cluster
	// promised holds the components that must stay connected. hoped also holds
	// those that hang on a process whose vouches a corruption has made false.
	promised, hoped, current components.Sets
	// given holds the components of the graph and its joiners, whatever faults have done since.
	given components.Sets
	// atStart counts the components of the graph.
	atStart int
	// connectedAt is when a check last found no split, and cutOff holds the parts that one did find.
	connectedAt time.Duration
	cutOff      []split.Part

	// proofs are the relays that were vouched for, or about to be, before the last corruption.
	proofs map[wire.ID]bool

	// trustsCrashed says that, at the last fault, a process had a proof for a link to
	// a crashed one. Until that is given up, a path through it counts.
	trustsCrashed bool
	faultSplits   int

	// alarm is set by any goroutine when a layer went down that should not have.
	alarm atomic.Bool

	// recovering says that no look has found a legal state since the last
	// corruption, and disturbed that none has since the last revocation,
	// crash or lost lease.
	recovering, disturbed bool
	corruptedAt, legalAt  time.Duration
	corruptions           map[string]int64

	stepsAt time.Duration
	digest  digest.Hash
	steps   int // taken since the clock last moved or a packet arrived

	first      violationKind
	violations []string
	excused    int
	losses     ledger.Losses
}

func (j *judge) begin() {
	j.promised.Reset(len(j.c.members))
	for _, e := range j.c.cfg.Graph.Edges {
		j.promised.Join(e.From, e.To)
	}
	j.given, j.atStart = slices.Clone(j.promised), j.promised.Count(func(i int) bool { return i < len(j.c.cfg.Graph.Names) })
}

// beforeJoin finds a split that a joiner with links to contacts would heal.
func (j *judge) beforeJoin(contacts []int) {
	if len(contacts) > 1 && j.watchesSplits() && !j.c.picture.Joins(contacts) {
		j.checkConnected()
	}
}

// beforeLeave finds a split that would no longer show, since i is the last stayer on its side.
func (j *judge) beforeLeave(i int) {
	if j.staying(i) && j.watchesSplits() && !j.c.picture.Reaches(i, j.staying) {
		j.checkConnected()
	}
}

func (j *judge) watchesSplits() bool { return !j.failed() && !j.c.cfg.MaySplit }

func (j *judge) joined(i, contact int) {
	j.promised.Join(i, contact)
	j.given.Join(i, contact)
	if j.hoped != nil {
		j.hoped.Join(i, contact)
	}
}

func (j *judge) failed() bool { return j.first != 0 }

func (j *judge) fail(kind violationKind, format string, args ...any) {
	if j.first == 0 {
		j.first = kind
	}
	j.violations = append(j.violations, fmt.Sprintf(format, args...))
}

// step is called after each step of a deterministic run.
func (j *judge) step() {
	c := j.c
	if now := c.clock.Now(); now != j.stepsAt || c.digest != j.digest {
		j.stepsAt, j.digest, j.steps = now, c.digest, 0
	}
	j.steps++
	if j.steps > 20_000+20*len(c.members)+len(c.cfg.Graph.Edges)+c.ledger.Size() && !j.failed() {
		j.fail(livelock, "the processes took %d steps at %v without letting time pass", j.steps, j.stepsAt)
	}
	if c.cfg.EveryStep {
		j.watch()
	}
}

// watch checks what must hold all the time. Unless the run is checked at every
// step, connectivity waits for the end, or for an event that could hide a split.
func (j *judge) watch() {
	c := j.c
	if j.failed() {
		return
	}
	if j.alarm.Load() {
		j.checkMembers()
	}
	if j.recovering || j.disturbed || c.cfg.EveryStep {
		j.checkLegal()
	}
	if c.cfg.EveryStep && !j.failed() {
		j.checkConnected()
	}
	if c.cfg.Check != nil && !j.failed() {
		if err := c.cfg.Check(&State{c}); err != nil {
			j.fail(checkFailed, "at %v: %v", c.clock.Now(), err)
		}
	}
}

func (j *judge) checkLegal() {
	c := j.c
	switch report := c.picture.Report(); {
	case report.Legal():
		if j.recovering {
			j.legalAt = c.clock.Now()
			c.narrator.say(nobody, "the state is legal")
		}
		j.recovering, j.disturbed = false, false
	case j.recovering:
		j.keepValid()
	// Closure holds only for protocols that cut nobody off.
	case !j.disturbed && c.cfg.Protocol == nil && !c.cfg.Abrupt:
		j.fail(illegal, "at %v a legal state became illegal: %s", c.clock.Now(), c.names.Fault(report.Faults[0]))
	}
}

// keepValid tells the ledger, during a recovery, the relays whose messages must arrive.
func (j *judge) keepValid() {
	if j.c.ledger.Size() > 0 {
		j.c.picture.KeepValid()
	}
}

func (j *judge) components() components.Sets {
	j.current.Reset(len(j.c.members))
	for e := range j.c.picture.Report().Edges() {
		j.current.Join(int(e.From)-1, int(e.To)-1)
	}
	return j.current
}

func (j *judge) staying(i int) bool { return j.c.members[i].staying() }

func (j *judge) checkConnected() {
	c := j.c
	current := j.components()
	if j.trustsCrashed {
		j.joinThroughCrashed(current)
	}
	if j.promised.SplitIn(current, j.staying) && !c.cfg.MaySplit {
		j.failBySplit(current)
	} else {
		j.connectedAt = c.clock.Now()
	}
}

func (j *judge) checkMembers() {
	for i := range j.c.members {
		switch m := &j.c.members[i]; {
		case len(j.violations) >= maxListed:
			return
		case m.err != nil:
			text := m.err.Error()
			if j.failed() {
				text, _, _ = strings.Cut(text, "\n") // one stack is enough
			}
			j.fail(crashed, "process %q: %s", m.name, text)
		case m.staying() && m.stopped():
			j.fail(stayerStopped, "process %q stopped, but was not asked to leave", m.name)
		}
	}
}

// checkMessages reports duplicates and, once nothing is under way, losses.
func (j *judge) checkMessages(quiet bool) {
	counts := j.c.ledger.Counts()
	if counts.Duplicated > 0 {
		j.fail(duplicated, "messages that were delivered more than once: %d", counts.Duplicated)
	}
	if !quiet {
		return
	}
	if j.losses = j.c.ledger.Audit(); j.losses.Unexplained > 0 {
		j.fail(lost, "%d of %d accepted messages were lost", j.losses.Unexplained, counts.Sent)
	}
}

// conclude gives the verdict. If late is not empty, it says how time ran out.
func (j *judge) conclude(late string) {
	if j.failed() {
		return
	}
	c := j.c
	j.checkMembers()
	if c.complete {
		j.checkConnected()
	}
	if j.hoped.SplitIn(j.current, j.staying) && !j.failed() && !c.cfg.MaySplit {
		j.excused++
	}
	j.checkMessages(late == "")
	if c.script != nil && late == "" {
		if err := c.script.outcome(); err != nil {
			j.fail(checkFailed, "%v", err)
		}
	}
	if late != "" {
		j.fail(overdue, "%s", late)
		j.violations = slices.Concat(j.violations, c.awaited())
	}
}

// awaited says what a run that has not settled is waiting for.
func (c *cluster) awaited() (reasons []string) {
	if !c.complete {
		return []string{"the cluster was still being built"}
	}
	waiting, unasked := 0, 0
	for i := range c.members {
		m := &c.members[i]
		if m.leaver && !m.asked && !m.crashed() {
			unasked++
		}
		if !m.asked || m.down {
			continue
		}
		if reason := m.node.WaitsFor(); reason != "" {
			if waiting++; waiting <= maxListed {
				reasons = append(reasons, fmt.Sprintf("leaver %q waits for %s", m.name, reason))
			}
		}
	}
	if waiting > maxListed {
		reasons = append(reasons, fmt.Sprintf("%d more leavers wait", waiting-maxListed))
	}
	if unasked > 0 {
		reasons = append(reasons, fmt.Sprintf("%d leavers have not been asked yet", unasked))
	}
	if faults := c.picture.Report().Faults; len(faults) > 0 {
		reasons = append(reasons, fmt.Sprintf("the state is not legal (faults: %d): %s", len(faults), c.names.Fault(faults[0])))
	}
	switch {
	case len(reasons) > 0:
		return reasons
	case len(c.agenda.todo) > 0 || c.clock.Now() < c.agenda.horizon:
		return []string{fmt.Sprintf("events go on until %v", c.agenda.horizon)}
	case c.overlay != nil && c.overlay.flaw != "":
		return []string{"the overlay has not formed: " + c.overlay.flaw}
	case c.cfg.Converged != nil:
		return []string{"the protocol has not converged"}
	}
	return []string{"messages are still under way"}
}
