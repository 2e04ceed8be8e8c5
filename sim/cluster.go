package sim

import (
	"context"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/relaylayer"
	"github.com/relay-overlay/relays/sim/internal/digest"
	"github.com/relay-overlay/relays/sim/internal/ledger"
	"github.com/relay-overlay/relays/sim/internal/narrate"
	"github.com/relay-overlay/relays/sim/internal/pathdelay"
	"github.com/relay-overlay/relays/sim/internal/picture"
	"github.com/relay-overlay/relays/sim/internal/record"
	"github.com/relay-overlay/relays/sim/internal/seeds"
	"github.com/relay-overlay/relays/sim/internal/split"
	"github.com/relay-overlay/relays/sim/internal/workload"
)

// cluster is one run. Unless a field says otherwise, it changes only while the
// scheduler is at rest, so actors may read it without a lock.
type cluster struct {
	cfg   Config
	pace  pace
	grain time.Duration    // the step to which arrivals are rounded, or 0
	paths *pathdelay.Table // nil unless the links have delays of their own

	clock   sched.Scheduler
	runtime *actors.Runtime
	sim     backstage.Simulation[*actors.Node]
	members []member       // a member's RID is its index plus 1
	index   map[string]int // of the first member with each name, which also numbers its machine
	// mayStay holds the members that have started, less those found to have left or crashed.
	mayStay []int
	agenda  agenda
	network network

	ledger   *ledger.Ledger
	picture  *picture.Picture
	names    narrate.Names
	judge    judge
	overlay  *overlayJudge
	digest   digest.Hash
	recorder *record.Recorder
	splitLog *split.Log
	sampler  sampler
	narrator *narrator
	traces   *telemetry
	script   *script // nil except in a scenario

	nextRecord time.Duration // when a run that skips idle time next samples for its report

	complete   bool // whether all first links are made
	leaving    int
	firstLeave time.Duration
	gone       atomic.Int64 // leavers whose layer has shut down
}

// newCluster checks cfg and plans its run, but starts nothing.
func newCluster(cfg Config) (*cluster, error) {
	if err := cfg.validate(); err != nil {
		return nil, err
	}
	if err := cfg.Delay.fits(cfg.Graph); err != nil {
		return nil, err
	}
	c := &cluster{cfg: cfg, pace: cfg.pace(), paths: cfg.Delay.paths(cfg.Graph)}
	if err := c.enrol(); err != nil {
		return nil, err
	}
	c.grain = cfg.grain(c.pace.mean)
	if cfg.Deterministic {
		c.clock = sched.NewVirtual(seeds.Schedule.Rand(cfg.Seed, 0), c.grain)
	} else {
		c.clock = sched.NewParallel(c.grain)
	}
	if err := c.plan(); err != nil {
		return nil, err
	}
	c.picture, c.names = picture.New(len(c.members), c.node, &c.sim), c.name
	c.network.open(c)
	c.ledger = c.newLedger()
	c.judge.c, c.overlay = c, newOverlayJudge(c)
	if c.splitLog = c.newSplitLog(); cfg.Record {
		c.recorder = c.newRecorder()
	}
	if cfg.Step != nil || c.recorder.WantsStory() {
		c.narrator = &narrator{c: c}
	}
	var err error
	c.traces, err = newTelemetry(&c.cfg, c.clock.Now, c.name, c.layers)
	return c, err
}

// start spawns the graph's nodes and makes their links.
func (c *cluster) start(ctx context.Context) error {
	c.sim.Scheduler, c.sim.Numbered = c.clock, len(c.members)
	if c.cfg.Deterministic {
		c.sim.Tap = func(p *actors.Packet) { c.digest.Add(c.clock.Now(), p) }
	}
	if c.pace.mean > 0 || c.cfg.Deterministic || c.cfg.Delay.Between != nil || c.paths != nil || c.network.faulty {
		c.sim.Delay, c.sim.Batch = c.delay, c.cfg.Batch
	}
	if c.network.faulty {
		c.sim.Faults = &c.network
	}
	if c.cfg.SkipIdle {
		c.sim.SkipsTimeout = c.skipsTimeout
	}
	c.runtime = actors.New(actors.Config{System: c.cfg.system, Timeout: c.pace.timeout, Simulation: &c.sim})
	for i := range c.cfg.Graph.Names {
		if err := c.spawn(i); err != nil {
			return err
		}
		if ended(ctx, i) {
			return nil
		}
	}
	for i, e := range c.cfg.Graph.Edges {
		if err := c.members[e.From].node.Link(c.members[e.To].node); err != nil {
			return err
		}
		if ended(ctx, i) {
			return nil
		}
	}
	c.complete = true
	return nil
}

// ended looks at ctx now and then in a long loop. The run gives the verdict.
func ended(ctx context.Context, i int) bool { return i%4096 == 4095 && ctx.Err() != nil }

func (c *cluster) spawn(i int) (err error) {
	m := &c.members[i]
	m.protocol, m.startedAt = c.protocol(i), c.clock.Now()
	c.mayStay = append(c.mayStay, i)
	m.node, err = c.runtime.Spawn(actors.NodeConfig{
		Protocol: m.protocol, RID: rid(i), Seed: seeds.Process.Seed(c.cfg.Seed, uint64(i)),
		Window: c.window(), Observer: c.observer(i),
		OnDown: func(err error) {
			m.down, m.downAt = true, c.clock.Now()
			if m.leaver {
				c.gone.Add(1)
			}
			if !m.crashed() && (err != nil || !m.leaver) {
				m.err = err
				c.judge.alarm.Store(true)
			}
		},
	})
	if err != nil {
		return fmt.Errorf("process %q: %w", m.name, err)
	}
	if m.app != nil {
		m.node.WithLayer(func(l *relaylayer.Layer) { m.app.Attach(rid(i), l) })
	}
	return nil
}

func (c *cluster) protocol(i int) process.Protocol {
	m := &c.members[i]
	if c.cfg.Protocol != nil {
		return c.cfg.Protocol(Process{Index: i, Name: m.name, Patience: c.pace.patience, Bridge: c.cfg.Bridge.way()})
	}
	if c.overlay != nil {
		return c.overlayProtocol(i)
	}
	cfg := fdp.Config{Patience: c.pace.patience, Bridge: c.cfg.Bridge.way()}
	if c.cfg.Traffic > 0 || c.agenda.has[Work] {
		cfg.Inner = func(links *fdp.Protocol) process.Protocol {
			m.app = workload.New(c.workload(), links)
			return m.app
		}
	}
	return fdp.New(cfg)
}

func (c *cluster) workload() workload.Config {
	return workload.Config{
		Ledger: c.ledger, Traffic: c.cfg.Traffic, Revoked: func() { c.judge.disturbed = true },
		Span: max(c.cfg.LeaveOver, 2*c.pace.patience), // The traffic is to meet the departures at their busiest.
	}
}

func (c *cluster) newLedger() *ledger.Ledger {
	traffic := len(c.members) * c.cfg.Traffic
	size := traffic
	for _, e := range c.cfg.Events {
		if e.Kind == Work {
			size += 2 * (e.Count + 1)
		}
	}
	cfg := ledger.Config{
		Size: size, Traffic: traffic, Unnumbered: c.cfg.Protocol != nil,
		Recovering: func() bool { return c.judge.recovering }, Valid: c.picture.WasValid,
	}
	if c.network.tracker != nil {
		cfg.Faults = &c.network
	}
	return ledger.New(cfg)
}

// window is small for work, so that a few messages fill it.
func (c *cluster) window() int {
	if c.agenda.has[Work] {
		return 2
	}
	return 0
}

func (c *cluster) observer(i int) observe.Observer {
	var all []observe.Observer
	if c.network.tracker != nil {
		all = append(all, c.network.tracker) // The ledger asks it about the same event.
	}
	if c.cfg.Protocol != nil || c.network.tracker != nil || c.agenda.has[Work] || c.overlay != nil && (c.cfg.Corrupt > 0 || c.agenda.has[Corrupt]) {
		all = append(all, c.ledger)
	}
	if c.recorder != nil {
		all = append(all, c.recorder.Observer(i))
	}
	if c.splitLog != nil {
		all = append(all, c.splitLog.Observer(i))
	}
	if c.narrator != nil {
		all = append(all, c.narrator.observer(i))
	}
	if c.traces != nil {
		m := &c.members[i]
		m.tracer = c.traces.observer(i, m.name, nil)
		all = append(all, m.tracer)
	}
	return observe.Join(all...)
}

func (c *cluster) node(i int) *actors.Node { return c.members[i].node }

func (c *cluster) name(r wire.RID) string {
	if r == 0 || uint64(r) > uint64(len(c.members)) {
		return "nobody"
	}
	return c.members[r-1].name
}
