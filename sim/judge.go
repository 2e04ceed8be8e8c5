package sim

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/relay-overlay/relays/relaylayer"
)

// named bounds how many processes or faults one verdict lists.
const named = 10

// offence is a kind of violation. Shrinking keeps a run to the same kind.
type offence uint8

const (
	split offence = iota + 1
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
	promised, hoped, current partition

	// alarm is set by any goroutine when a layer went down that should not have.
	alarm atomic.Bool

	// recovering says that no look has found a legal state since the last
	// corruption, and disturbed that none has since the last revocation.
	recovering, disturbed bool
	corruptedAt, legalAt  time.Duration
	corruptions           map[string]int64

	stepsAt time.Duration
	digest  digest
	steps   int // since the clock last moved or a packet arrived

	first      offence
	violations []string
	excused    int
}

func (j *judge) begin() {
	j.promised.reset(len(j.c.members))
	for _, e := range j.c.cfg.Graph.Edges {
		j.promised.join(e.From, e.To)
	}
}

func (j *judge) joined(i, contact int) {
	if contact == nobody {
		return
	}
	j.promised.join(i, contact)
	if j.hoped != nil {
		j.hoped.join(i, contact)
	}
}

func (j *judge) failed() bool { return j.first != 0 }

func (j *judge) fail(kind offence, format string, args ...any) {
	if j.first == 0 {
		j.first = kind
	}
	j.violations = append(j.violations, fmt.Sprintf(format, args...))
}

// step follows each step of a deterministic run.
func (j *judge) step() {
	c := j.c
	if now := c.clock.Now(); now != j.stepsAt || c.digest != j.digest {
		j.stepsAt, j.digest, j.steps = now, c.digest, 0
	}
	j.steps++
	if j.steps > 20_000+20*len(c.members)+len(c.cfg.Graph.Edges)+len(c.ledger.entries) && !j.failed() {
		j.fail(livelock, "the processes took %d steps at %v without letting time pass", j.steps, j.stepsAt)
	}
	if c.cfg.EveryStep {
		j.watch()
	}
}

// watch checks what must hold all the time. Unless the run is checked at every
// step, connectivity waits for the end, since a split never heals.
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
	switch report := c.view.report(); {
	case report.Legal():
		if j.recovering {
			j.legalAt = c.clock.Now()
			c.narrator.say(nobody, "the state is legal")
		}
		j.recovering, j.disturbed = false, false
	// Closure holds only for protocols that cut nobody off.
	case !j.recovering && !j.disturbed && c.cfg.Protocol == nil && !c.cfg.Abrupt:
		j.fail(illegal, "at %v a legal state became illegal: %s", c.clock.Now(), c.describe(report.Faults[0]))
	}
}

func (j *judge) components() partition {
	j.current.reset(len(j.c.members))
	for e := range j.c.view.report().Edges() {
		j.current.join(int(e.From)-1, int(e.To)-1)
	}
	return j.current
}

func (j *judge) staying(i int) bool { return j.c.members[i].staying() }

func (j *judge) checkConnected() {
	c := j.c
	if a, b, found := j.promised.splitIn(j.components(), j.staying); found && !c.cfg.MaySplit {
		j.fail(split, "the network split: at %v no path joins the stayers %q and %q",
			c.clock.Now(), c.members[a].name, c.members[b].name)
	}
}

func (m *member) stopped() (stopped bool) {
	m.node.WithLayer(func(l *relaylayer.Layer) { stopped = l.Stopped() })
	return stopped
}

func (j *judge) checkMembers() {
	for i := range j.c.members {
		switch m := &j.c.members[i]; {
		case len(j.violations) >= named:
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
	if _, _, found := j.hoped.splitIn(j.current, j.staying); found && !j.failed() {
		j.excused++
	}
	c.ledger.audit(j, late == "")
	if c.stage != nil && late == "" {
		if err := c.stage.moral(); err != nil {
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
		if m.leaver && !m.asked {
			unasked++
		}
		if !m.asked || m.down {
			continue
		}
		if reason := m.node.WaitsFor(); reason != "" {
			if waiting++; waiting <= named {
				reasons = append(reasons, fmt.Sprintf("leaver %q waits for %s", m.name, reason))
			}
		}
	}
	if waiting > named {
		reasons = append(reasons, fmt.Sprintf("%d more leavers wait", waiting-named))
	}
	if unasked > 0 {
		reasons = append(reasons, fmt.Sprintf("%d leavers have not been asked yet", unasked))
	}
	if faults := c.view.report().Faults; len(faults) > 0 {
		reasons = append(reasons, fmt.Sprintf("the state is not legal (faults: %d): %s", len(faults), c.describe(faults[0])))
	}
	switch {
	case len(reasons) > 0:
		return reasons
	case len(c.agenda.todo) > 0 || c.clock.Now() < c.agenda.horizon:
		return []string{fmt.Sprintf("events go on until %v", c.agenda.horizon)}
	case c.former != nil && c.former.flaw != "":
		return []string{"the overlay has not formed: " + c.former.flaw}
	case c.cfg.Converged != nil:
		return []string{"the protocol has not converged"}
	}
	return []string{"messages are still under way"}
}
