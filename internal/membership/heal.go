package membership

import (
	"slices"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/wire"
)

const (
	// healTargets bounds the seeds that one round tries. A headless service has a
	// record for every member.
	healTargets = 3
	// Every so many rounds take no link for granted, since the nodes that saw a crash may have left.
	thoroughEvery = 16
	maxLinked     = 1024
)

// healer joins the seeds again and again. It either pauses or makes a round. A nil
// healer does nothing.
type healer struct {
	m      *Machine
	rounds int
	round  *round // nil during a pause

	pauses    backoff.Backoff
	stopPause func()
	// hurried says that the present pause, or else the next, is the shortest.
	hurried bool
}

func (m *Machine) startHealing() {
	if m.healer == nil {
		m.healer = &healer{m: m, pauses: backoff.Backoff{First: m.cfg.Lease / 10, Max: 6 * m.cfg.Lease}}
		m.healer.pause()
	}
}

func (h *healer) pause() {
	if h.round = nil; h.hurried {
		h.pauses.Reset()
	}
	h.stopPause = h.m.env.After(h.pauses.Jittered(h.m.cfg.Rand), h.heal)
}

func (h *healer) hurry() {
	if h == nil || h.hurried || h.m.stage >= Leaving {
		return
	}
	if h.hurried = true; h.round == nil {
		h.stopPause()
		h.pause()
	}
}

func (h *healer) stop() {
	if h != nil {
		h.stopPause()
		h.round.stop()
	}
}

func (h *healer) heal() {
	m, r := h.m, h.m.newRound()
	h.round, h.rounds, h.hurried = r, h.rounds+1, false
	r.resolve(m.seeds, func() {
		m.cfg.Rand.Shuffle(len(r.targets), func(a, b int) { r.targets[a], r.targets[b] = r.targets[b], r.targets[a] })
		r.targets = r.targets[:min(len(r.targets), healTargets)]
		if h.rounds%thoroughEvery == 0 {
			r.linkAll(h.pause)
		} else {
			r.skipLinked(func() { r.linkAll(h.pause) })
		}
	})
}

// skipLinked drops the targets that have admitted the node, if no peer has crashed
// since. Departures split nothing, and each part of a split has a node that saw a
// crash. A needless link is costly, since the overlay passes it along.
func (r *round) skipLinked(next func()) {
	m := r.m
	known := slices.DeleteFunc(slices.Clone(r.targets), func(address string) bool { return m.linked[address] == 0 })
	r.forEach(known, func(address string, ended func()) func() {
		return m.env.Identify(address, func(rid wire.RID) {
			if rid != 0 && rid == m.linked[address] {
				r.targets = slices.DeleteFunc(r.targets, func(target string) bool { return target == address })
			}
			ended()
		})
	}, next)
}

func (m *Machine) noteLink(address string, rid wire.RID) {
	if m.linked == nil || len(m.linked) >= maxLinked {
		m.linked = map[string]wire.RID{}
	}
	m.linked[address] = rid
}

// PeerLost follows a crash, which may have split the cluster.
func (m *Machine) PeerLost() {
	m.linked = nil
	m.healer.hurry()
}
