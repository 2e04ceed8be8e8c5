package servicesim

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/actors"
	"github.com/relay-overlay/relays/internal/backstage"
	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/node"
	"github.com/relay-overlay/relays/internal/sched"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/sim/internal/netfault"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// process is an OS process with one node. As a scheduler it is the run's, but one that
// runs nothing while the process is paused or after it was halted.
type process struct {
	sched.Scheduler
	cluster *Cluster
	machine int
	name    string
	address string // that it advertises
	old     bool   // It speaks only version 1.
	role    string // the Action of its join
	rng     *rand.Rand

	node         *node.Node
	runtime      *actors.Runtime
	controls     backstage.Controls[*actors.Node]
	current      *incarnation
	incarnations []*incarnation
	share        executor.Share // after the last step
	app
	entityApp

	seeds      []string // as last resolved
	fixedSeeds bool
	watcher    *node.Watcher
	watchWoken bool
	// hasKnown has all that have been in its view, and metadata all that it has had.
	hasKnown map[*process]bool
	metadata []string
	// tooFew says that its view is below the minimum, and tooFewAt is the last tick at which it was.
	tooFew   bool
	tooFewAt int

	// member says that it is meant to join, and joined that it has.
	member, joined, leaving, closed bool
	leftAt                          time.Duration // when it was asked to leave
	leftAtTick                      int
	joiningAt                       int // the last tick at which it was joining
	// A halted process has crashed. One whose node has ended still lets its handlers return.
	halted, vanished, ended bool
	// endedAt is when it crashed, and goneAt when its node ended.
	endedAt, goneAt time.Duration

	pausedUntil time.Duration
	pauses      []netfault.Span
	waiting     []func() // for the pause to end
	// slowUntil is when its process actor no longer lags behind.
	slowUntil time.Duration
	// firstCalm and lastCalm are the epochs in which it was part of a calm cluster, or 0.
	firstCalm, lastCalm int
}

func (c *Cluster) start(machine int, role string) {
	p := &process{
		Scheduler: c.clock, cluster: c, machine: machine, name: c.spec.Names[machine], role: role, member: role == "",
		address: address(machine), fixedSeeds: c.fixedSeeds, hasKnown: map[*process]bool{}, metadata: []string{""},
		rng: seeds.Process.Rand(c.spec.Seed, uint64(len(c.processes))), share: executor.NoShare(),
	}
	if p.old = machine < min(c.spec.OldMembers, c.spec.Founders) && c.machines[machine] == nil; role == Unreachable {
		p.address = address(len(c.machines) + machine)
	}
	c.machines[machine], c.processes = p, append(c.processes, p)
	busy, idle := node.Timeouts(c.spec.Lease)
	simulation := &backstage.Simulation[*actors.Node]{Scheduler: p, Tap: func(packet *wire.Packet) { c.digest.Add(c.Now(), packet) }}
	p.runtime = actors.New(actors.Config{System: c.spec.System, Remote: p, Timeout: busy, IdleTimeout: idle, Simulation: simulation})
	p.controls = simulation.Controls
	cfg := node.Config{
		Address: p.address, Cluster: c.clusterName, MinMembers: c.spec.MinMembers, Lease: c.spec.Lease, Workers: c.spec.Workers, Fixed: c.spec.FixedWorkers,
		Window: c.spec.Window, WindowBytes: c.spec.WindowBytes, PieceSize: c.partSize / 16, Host: host{p}, Clock: processClock{p}, Rand: p.rng,
	}
	if role == Stranger {
		cfg.Cluster = "other/" + p.name
	}
	if p.old {
		cfg.Cluster, cfg.MinMembers = "", 0
	}
	if c.named {
		cfg.Name = fmt.Sprint(p.name, "/", c.spec.Seed)
	}
	if p.rng.IntN(4) == 0 {
		cfg.Admit = p.admit
	}
	p.node = node.New(cfg)
	c.judge.membershipChanged()
	p.step(func() {
		if err := p.node.Start(); err != nil {
			c.judge.fail("start", "%s cannot start: %v", p.name, err)
			return
		}
		p.watcher, p.watchWoken = p.node.Watch(func() { p.watchWoken = true }), true
		p.startApp()
	})
}

// address returns that of a machine.
func address(machine int) string { return strconv.Itoa(machine) + ":7946" }

func (p *process) running() bool { return !p.halted && !p.ended }

// Schedule implements [sched.Scheduler].
func (p *process) Schedule(f func()) { p.Scheduler.Schedule(func() { p.step(f) }) }

// After implements [sched.Scheduler].
func (p *process) After(d time.Duration, t sched.Task) { p.later(d, t.Run) }

func (p *process) later(d time.Duration, f func()) { p.cluster.after(d, func() { p.step(f) }) }

// step runs f as one step of the process, and then the outputs of its sessions.
func (p *process) step(f func()) {
	switch {
	case p.halted:
		return
	case p.Now() < p.pausedUntil:
		p.waiting = append(p.waiting, f)
		return
	}
	defer p.cluster.judge.failOnPanic(p)
	f()
	for again := true; again; {
		again = false
		for _, in := range p.incarnations {
			for out, ok := in.endpoint.NextOutput(); ok; out, ok = in.endpoint.NextOutput() {
				out.Run()
				again = true
			}
		}
	}
	p.cluster.judge.stepped(p)
}

// processClock is a process as a [clock.Clock].
type processClock struct{ p *process }

func (c processClock) Now() time.Time { return time.Unix(0, int64(c.p.Now())) }

func (c processClock) After(d time.Duration, f func()) func() {
	c.p.cluster.after(d, func() {
		if f != nil {
			c.p.step(func() {
				if f != nil {
					f()
				}
			})
		}
	})
	return func() { f = nil }
}
