package servicesim

import (
	"cmp"
	"fmt"
	"maps"
	"runtime/debug"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/sim/internal/narrate"
)

// named bounds the reasons of one violation.
const named = 10

// judge holds a run to the promises of the manual for services, from docs/embedding.md on. Its
// methods may run under a node's locks, unless they say that they call one.
type judge struct {
	c         *Cluster
	violation *Violation
	counts    map[string]int64
	ticks     int

	messages []*message
	open     []*message // those that may still be on their way
	// introducedVia has, for the key of each reference, the incarnations that its message has passed.
	introducedVia map[wire.Key][]*incarnation
	// waits are the calls of the workload that have not returned, by the tick at which they began.
	waits map[int]wait
	// routed and routedBytes are the load of all routed messages that are not handled
	// yet, and overloadable says that it has been enough to overload a member.
	routed, routedBytes int
	largest             int
	overloadable        bool
	progressAt          time.Duration
	// charged counts the messages that are accepted and not handled.
	charged map[senderKey]int

	// epoch counts the changes of the membership. calmEpoch is 0, or epoch once the cluster has settled in it.
	epoch, calmEpoch int
	changedAt        time.Duration
	// damaged says that some process has crashed or was given up.
	damaged      bool
	lastCrashAt  time.Duration
	firstRenewed *process

	entities entityJudge

	// steps counts those since stepsFrom.
	steps     int
	stepsFrom time.Duration
}

type wait struct {
	process *process
	what    fmt.Stringer
}

// text is a string as a [fmt.Stringer].
type text string

func (t text) String() string { return string(t) }

func newJudge(c *Cluster) judge {
	j := judge{c: c, counts: map[string]int64{}, waits: map[int]wait{}, charged: map[senderKey]int{}, introducedVia: map[wire.Key][]*incarnation{}}
	j.entities = newEntityJudge(c.spec.Shards)
	for _, name := range Counted() {
		j.counts[name] = 0
	}
	return j
}

func (j *judge) count(what string) { j.counts[what]++ }

// tick orders things that happen at the same time.
func (j *judge) tick() int {
	j.ticks++
	return j.ticks
}

func (j *judge) failed() bool { return j.violation != nil }

func (j *judge) fail(promise, format string, args ...any) {
	j.failFor(promise, fmt.Sprintf(format, args...), nil)
}

func (j *judge) failFor(promise, what string, reasons []string) {
	if j.failed() {
		return
	}
	if len(reasons) > named {
		reasons = append(reasons[:named:named], fmt.Sprintf("and %d more", len(reasons)-named))
	}
	j.violation = &Violation{Promise: promise, Reasons: append([]string{fmt.Sprintf("at %v: %s", j.c.Now(), what)}, reasons...)}
	j.c.clock.Interrupt()
}

func (j *judge) timeOut(how string, reasons []string) {
	j.failFor("time", how, reasons)
	j.violation.Overdue = true
}

// failOnPanic is deferred around each step. The process may have panicked with a lock held.
func (j *judge) failOnPanic(p *process) {
	if r := recover(); r != nil {
		p.halted = true
		j.fail("panic", "%s panics: %v\n%s", p.name, r, debug.Stack())
	}
}

// begin notes a call that has to return, which end says.
func (j *judge) begin(p *process, what fmt.Stringer) (end func()) {
	at := j.tick()
	j.waits[at] = wait{p, what}
	return func() {
		delete(j.waits, at)
		j.progressAt = j.c.Now()
	}
}

// stepped follows each step of a process, and calls its node.
func (j *judge) stepped(p *process) {
	if now := j.c.Now(); now-j.stepsFrom > time.Millisecond {
		j.steps, j.stepsFrom = 0, now
	}
	if j.steps++; j.steps > 20_000+200*(len(j.open)+len(j.entities.calls))+2000*len(j.c.processes) {
		j.fail("spin", "%s and the others have taken %d steps within a millisecond, so something that waits uses the CPU", p.name, j.steps)
	}
	if p.node.Current() == nil {
		return
	}
	if p.watchWoken {
		j.readWatch(p)
		j.checkReach()
	}
	j.watchShards(p)
	if p.node.Stage() == membership.Joining {
		p.joiningAt = j.ticks
	}
	if share := p.node.Share(); share != p.share {
		p.share = share
		j.membershipChanged()
	} else if p.hookBegun && p.hookShare != share && !p.current.broken {
		j.fail("move", "the OnMove hook of %s is called with a share that is not the newest", p.name)
	}
	p.hookBegun = false
}

// unfinished names the calls that have not returned, the handlers that run, and the leavers. It calls the nodes.
func (j *judge) unfinished() (reasons []string) {
	for _, p := range j.c.processes {
		if p.running() && (p.leaving || p.closed) {
			reasons = append(reasons, fmt.Sprintf("the leaver %s waits for %s", p.name, p.node.WaitsFor()))
		}
	}
	for _, at := range slices.Sorted(maps.Keys(j.waits)) {
		if w := j.waits[at]; !w.process.halted && len(reasons) <= 2*named {
			reasons = append(reasons, fmt.Sprintf("%s has not finished %v", w.process.name, w.what))
		}
	}
	j.open = slices.DeleteFunc(j.open, j.accountedFor)
	for _, m := range j.open[:min(len(j.open), named)] {
		if m.overAt != 0 {
			reasons = append(reasons, fmt.Sprintf("%v was accepted and is not handled; %v has had it last", m, m.path[len(m.path)-1]))
		}
	}
	return append(reasons, j.unhandledTells()...)
}

// whyNotFormed is whyNotAtRest before the workload has begun. It calls the nodes.
func (j *judge) whyNotFormed() []string {
	if len(j.whyNotAtRest()) == 0 {
		return nil
	}
	return []string{"the first members were still forming a cluster: " + cmp.Or(j.whyNotOneCluster(), j.whyShardsUnsettled(), "some have only just started or joined")}
}

// whyNotAtRest says why the cluster is not at rest. It calls the nodes.
func (j *judge) whyNotAtRest() []string {
	reasons := j.unfinished()
	if j.calmEpoch == 0 {
		reasons = append(reasons, cmp.Or(j.whyNotOneCluster(), "the cluster has only just settled"))
	} else if why := j.whyShardsUnsettled(); why != "" {
		reasons = append(reasons, why)
	}
	// Its handler could change entities after their last reads.
	if j.c.Now() < j.entities.requestsDueAt {
		reasons = append(reasons, "a call to an entity that was given up may still be under way")
	}
	for _, p := range j.c.processes {
		stray := func(key string) bool { return !owns(p.share, key) }
		if p.running() && (p.hookRunning || p.hookErr != nil || slices.ContainsFunc(p.values, stray)) {
			reasons = append(reasons, p.name+" has not moved the values that it no longer owns")
		}
		for _, r := range p.refs {
			if p.running() && r.handle.Err() == nil && r.mustBeDead() {
				reasons = append(reasons, fmt.Sprintf("%v is of no use, and has not died", r))
			}
		}
	}
	return reasons
}

// leftovers names what the nodes still hold when the workload holds nothing. It calls the nodes.
func (j *judge) leftovers() []string {
	reasons := j.whyNotAtRest()
	for _, p := range j.c.processes {
		if !p.running() {
			continue
		}
		n, relays := p.node.Counts(), len(p.current.nextHops())
		if j.tellsMayWait() {
			n.Calls = 0
		}
		if n.Refs+n.Calls+n.Held+n.Parked > 0 || relays > n.Links || p.current.sinks() > n.Sinks+1 {
			reasons = append(reasons, fmt.Sprintf("%s still has %+v, %d relays that lead elsewhere and %d sinks", p.name, n, relays, p.current.sinks()))
		}
	}
	if faults := j.c.legality().Faults; len(faults) > 0 {
		reasons = append(reasons, narrate.Names(j.c.Name).Fault(faults[0]))
	}
	return reasons
}
