package servicesim

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"time"

	"github.com/relay-overlay/relays/internal/service"
)

// A blocked handler or hook must hold up nobody else. So the workload keeps it blocked until
// all other leavers are gone and some Asks for other keys are over. If one of those depends on
// it, the run hangs. Only one is blocked at a time, since two may well hold up a third.

const blockedKey = "blocked"

// blockage is the handler or hook that is blocked.
type blockage struct {
	process *process
	until   time.Duration // the earliest end
	probes  []*message
	resume  func()
}

// blockKey blocks the handler of a key, and floods that.
func (p *process) blockKey(count int, rng *rand.Rand) {
	next := func(kind service.Kind) *message {
		m := p.newMessage(kind, &style{keys: 1}, 0, rng)
		m.key = blockedKey
		return m
	}
	first := next(service.Route)
	first.script.blocks = true
	var flood func()
	flood = func() {
		if count--; count < 0 {
			return
		}
		ask := next(service.Ask)
		ask.deadline, ask.tellsDeadline = time.Duration(1+rng.Int64N(int64(p.cluster.spec.Lease))), rng.IntN(2) == 0
		p.send(ask, nil, func() {})
		p.send(next(service.Route), nil, flood)
	}
	p.send(first, nil, flood)
}

// block calls resume once the others have shown that they don't need it. flooder is nil for a hook.
func (p *process) block(flooder *process, resume func()) {
	c := p.cluster
	if c.blocked != nil && !c.blocked.process.halted {
		resume()
		return
	}
	b := &blockage{process: p, until: c.Now() + c.spec.Lease, resume: resume}
	c.blocked = b
	p.later(c.spec.Lease/4, b.review)
	if flooder == nil || !flooder.running() {
		return
	}
	flooder.later(c.spec.Lease/2, func() {
		for i := range 8 {
			probe := flooder.newMessage(service.Ask, &style{keys: 1}, 0, flooder.rng)
			probe.key, b.probes = "probe"+strconv.Itoa(i), append(b.probes, probe)
			flooder.send(probe, nil, func() {})
		}
	})
}

func (b *blockage) review() {
	p, c := b.process, b.process.cluster
	// The manual makes no promise if the handler has taken a worker that others need, or if messages take the overlay.
	promised := c.spec.Workers != 1 && !c.spec.FixedWorkers && c.spec.OldMembers == 0
	probing := slices.ContainsFunc(b.probes, func(m *message) bool { return m.overAt == 0 && !m.sender.process.halted })
	leaving := slices.ContainsFunc(c.processes, func(q *process) bool { return q != p && q.running() && q.leaving })
	if c.Now() < b.until || promised && (probing || leaving) {
		p.later(c.spec.Lease/4, b.review)
		return
	}
	if c.blocked = nil; promised {
		c.judge.count("blocked")
	}
	b.resume()
}
