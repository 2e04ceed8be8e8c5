package membership

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/backoff"
	"github.com/relay-overlay/relays/internal/session"
	"github.com/relay-overlay/relays/internal/wire"
)

const (
	// healTargets bounds the seeds that one round tries, and the remembered addresses. A
	// headless service has a record for every member.
	healTargets = 3
	// Every so many rounds take no link for granted, since the nodes that saw a crash may have left.
	thoroughEvery = 16
	maxLinked     = 1024
	// The addresses of lost members are remembered for so many leases, which by default is a day.
	rememberLeases, maxRemembered = 8640, 256
)

// healer makes a round again and again, and does not wait for the last to end. A nil
// healer does nothing.
type healer struct {
	m      *Machine
	rounds int
	round  *round
	// budget is how many more seeds the newest round may try.
	budget int

	pauses    backoff.Backoff
	stopPause func()
	// hurried says that the present pause is the shortest.
	hurried bool
}

// remembered is the address of a member that the node has lost touch with.
type remembered struct {
	address string
	since   time.Time
}

func (m *Machine) startHealing() {
	if m.healer == nil {
		m.healer = &healer{m: m, pauses: backoff.Backoff{First: m.cfg.Lease / 10, Max: 6 * m.cfg.Lease}}
		m.healer.pause()
	}
}

func (h *healer) pause() { h.stopPause = h.m.env.After(h.pauses.Jittered(h.m.cfg.Rand), h.heal) }

func (h *healer) hurry() {
	if h != nil && !h.hurried && h.m.stage < Leaving {
		h.hurried = true
		h.stopPause()
		h.pauses.Reset()
		h.pause()
	}
}

func (h *healer) stop() {
	if h != nil {
		h.stopPause()
		h.endRound()
	}
}

// endRound abandons the requests that are under way.
func (h *healer) endRound() {
	if h != nil {
		h.round.stop()
		h.round = nil
	}
}

func (h *healer) heal() {
	m := h.m
	h.rounds, h.budget, h.hurried = h.rounds+1, healTargets, false
	if h.pause(); !m.member {
		return // It is joining anew, and must not link to the side that it has come from.
	}
	if h.round == nil {
		h.round = m.newRound(func() {})
		h.round.choose, h.round.width = h.chooseSeeds, mostLinks
	}
	clear(h.round.failures)
	// A crash can cut the overlay, and leave the view whole.
	for _, neighbour := range m.env.Unlinked() {
		h.round.ask(neighbour)
	}
	for _, address := range m.nextRemembered() {
		h.round.ask(session.Request{Address: address, Past: session.CommonPast})
	}
	h.round.resolve(m.shuffled(m.seeds))
}

func (m *Machine) shuffled(addresses []string) []string {
	addresses = slices.Clone(addresses)
	m.cfg.Rand.Shuffle(len(addresses), func(a, b int) { addresses[a], addresses[b] = addresses[b], addresses[a] })
	return addresses
}

// chooseSeeds skips the seeds that are in the view. A needless link is costly, since the
// overlay passes it along.
//
// Where the view is partial, it skips those that have admitted the node, if no peer has
// crashed since. Departures split nothing, and each part of a split has a node that saw a crash.
func (h *healer) chooseSeeds(records []string) (chosen []string) {
	m, r := h.m, h.round
	records = slices.DeleteFunc(m.shuffled(records), m.env.IsMember)
	records = records[:min(len(records), h.budget)]
	h.budget -= len(records)
	for _, address := range records {
		if m.linked[address] == 0 || h.rounds%thoroughEvery == 0 {
			chosen = append(chosen, address)
		} else if t := r.begin(address, false); t != nil {
			t.abort = m.env.Identify(address, func(rid wire.RID) {
				if r.end(t) && (rid == 0 || rid != m.linked[address]) {
					r.ask(session.Request{Address: address})
				}
			})
		}
	}
	return chosen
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

// MemberLost says that a member in the view was given up, or that the node has lost its view.
func (m *Machine) MemberLost(address string) {
	m.forget(address)
	m.remembered = slices.Insert(m.remembered, 0, remembered{address, m.env.Now()})
	m.remembered = m.remembered[:min(len(m.remembered), maxRemembered)]
}

func (m *Machine) forget(address string) {
	m.remembered = slices.DeleteFunc(m.remembered, func(r remembered) bool { return r.address == address })
}

// nextRemembered returns some remembered addresses, and others the next time.
func (m *Machine) nextRemembered() (addresses []string) {
	now := m.env.Now()
	m.remembered = slices.DeleteFunc(m.remembered, func(r remembered) bool {
		return r.address == m.cfg.Address || now.Sub(r.since)/rememberLeases > m.cfg.Lease || m.env.IsMember(r.address)
	})
	n := min(len(m.remembered), healTargets)
	for _, r := range m.remembered[:n] {
		addresses = append(addresses, r.address)
	}
	m.remembered = slices.Concat(m.remembered[n:], m.remembered[:n])
	return addresses
}
