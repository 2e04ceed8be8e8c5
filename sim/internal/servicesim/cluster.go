package servicesim

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/digest"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

const (
	// lookEvery is how often the run asks whether it can go on to its next phase.
	lookEvery = 50 * time.Millisecond
	// A run hangs if no call makes progress for stuckLeases. Healing may take longer,
	// since only every 16th of its rounds is thorough, and those are up to 9 leases apart.
	stuckLeases, healLeases = 15, 300
)

// Cluster is one run.
type Cluster struct {
	spec     *Spec
	clock    *sched.Virtual
	rng      *rand.Rand // for the choices that hold for the whole run
	network  network
	database database
	judge    judge
	digest   digest.Hash

	machines     []*process // the last one that each has started, or nil
	processes    []*process
	incarnations []*incarnation
	byRID        map[wire.RID]*incarnation

	// seedRecords is how many members the cluster's DNS name lists, and named whether members have a Name.
	seedRecords int
	named       bool
	// fixedSeeds says that a process resolves that name only once, and clusterName is what members call their cluster.
	fixedSeeds  bool
	clusterName string
	partSize    int
	formedAt    time.Duration
	horizon     time.Duration // when the last event is over
	result      Result
	firstLeave  time.Duration
	// blocked may be nil, and blockHook says that the hook of the next leaver is to block.
	blocked   *blockage
	blockHook bool
}

// New prepares a run, and starts nothing. The functions of spec that watch it may be set until then.
func New(spec *Spec) *Cluster {
	c := &Cluster{
		spec: spec, clock: sched.NewVirtual(seeds.Schedule.Rand(spec.Seed, 0), 0), rng: seeds.Service.Rand(spec.Seed, 0),
		machines: make([]*process, len(spec.Names)), byRID: map[wire.RID]*incarnation{}, firstLeave: -1,
	}
	c.seedRecords, c.named = []int{1, 2, 3, 12}[c.rng.IntN(4)], c.rng.IntN(2) == 0
	c.fixedSeeds, c.partSize = c.rng.IntN(2) == 0 && spec.OldMembers == 0, []int{256, 256, 2048, frame.PartSize}[c.rng.IntN(4)]
	if c.rng.IntN(2) == 0 || slices.ContainsFunc(spec.Events, func(e Event) bool { return e.Action == Stranger }) {
		c.clusterName = "service"
	}
	c.network = newNetwork(c)
	c.judge, c.database = newJudge(c), newDatabase(spec.Shards)
	return c
}

// Now returns the time on the run's clock.
func (c *Cluster) Now() time.Duration { return c.clock.Now() }

// Layers calls visit for each relay layer that has started.
func (c *Cluster) Layers(visit func(*relaylayer.Layer)) {
	for _, in := range c.incarnations {
		in.actor.WithLayer(visit)
	}
}

// Progress counts the leavers and the messages so far.
func (c *Cluster) Progress() (leaving, left int, sent, handled int64) {
	return c.result.Leaving, c.result.Left, c.result.Sent, c.result.Handled
}

// Run plays the run. If ctx ends first, the violation is overdue.
func (c *Cluster) Run(ctx context.Context) *Result {
	defer context.AfterFunc(ctx, c.clock.Interrupt)()
	defer c.close()
	c.play(ctx)
	c.summarize()
	return &c.result
}

func (c *Cluster) play(ctx context.Context) {
	j := &c.judge
	for machine := range c.spec.Founders {
		c.after(time.Duration(c.rng.Int64N(int64(10*c.spec.MaxDelay)+1)), func() { c.start(machine, "") })
	}
	c.horizon = 10 * c.spec.MaxDelay
	if !c.await(ctx, "forming", j.whyNotFormed) {
		return
	}
	c.tell(nobody, "the cluster has formed, and the events' times count from here")
	c.formedAt = c.Now()
	j.entitiesFormed()
	c.plan()
	if !c.await(ctx, "settling", j.whyNotAtRest) {
		return
	}
	c.tell(nobody, "the cluster has settled, and each member tries it")
	c.eachRunning((*process).tryEverything)
	if !c.await(ctx, "settling", j.whyNotAtRest) {
		return
	}
	c.eachRunning((*process).releaseEverything)
	if c.await(ctx, "leak", j.leftovers) {
		j.audit()
		j.auditEntities()
	}
}

// await runs until the events are over and pending has nothing to say. If that takes
// too long, it names the promise as broken. It reports whether the run goes on.
func (c *Cluster) await(ctx context.Context, promise string, pending func() []string) bool {
	j, began := &c.judge, c.Now()
	for !j.failed() {
		c.clock.RunUntil(c.Now() + max(lookEvery, (c.Now()-max(c.horizon, began, j.progressAt))/8))
		now := c.Now()
		if now >= c.horizon && j.calmEpoch == 0 {
			c.repairSeeds()
		}
		if j.look(); c.spec.Look != nil {
			c.spec.Look()
		}
		switch still := now - max(c.horizon, began, j.progressAt); {
		case j.failed():
		case ctx.Err() != nil:
			j.timeOut("the run was ended early", pending())
		case now >= c.horizon && len(pending()) == 0:
			return true
		case c.spec.MaxTime > 0 && now >= c.spec.MaxTime:
			j.timeOut(fmt.Sprintf("the run's clock reached %v", c.spec.MaxTime), pending())
		case still > stuckLeases*c.spec.Lease+10*time.Second && len(j.unfinished()) > 0:
			j.failFor("hang", fmt.Sprintf("nothing has finished for %v", still.Round(time.Second)), j.unfinished())
		case still > healLeases*c.spec.Lease:
			j.failFor(promise, fmt.Sprintf("the cluster has not come to rest in %v", still.Round(time.Second)), pending())
		}
	}
	return false
}

// processOn returns the last process that a machine has started, or nil.
func (c *Cluster) processOn(machine int) *process {
	if machine >= len(c.machines) {
		return nil
	}
	return c.machines[machine]
}

func (c *Cluster) after(d time.Duration, f func()) { c.clock.After(d, sched.Func(f)) }

func (c *Cluster) eachRunning(f func(*process)) {
	for _, p := range c.processes {
		if p.running() {
			p.Schedule(func() { f(p) })
		}
	}
}

const nobody = -1

func (c *Cluster) tell(machine int, format string, args ...any) {
	if c.spec.Tell != nil {
		c.spec.Tell(machine, fmt.Sprintf(format, args...))
	}
}

func (c *Cluster) close() {
	for _, p := range c.processes {
		p.runtime.Close()
	}
}
