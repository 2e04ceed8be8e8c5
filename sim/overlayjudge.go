package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/snapshot"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/overlay"
)

// former judges the overlay of a run. Without one it is nil, and asks for nothing.
type former struct {
	c *cluster
	// parts holds the stayers of each component by position, as of the last full check.
	parts [][]stayer
	// flaw says why the overlay was not formed at the last look, if it was not.
	flaw     string
	formedAt time.Duration
	messages int64

	survey   survey
	surveyed bool
	// proofs are the relays that were vouched for, or about to be, before the last corruption.
	proofs map[wire.ID]bool
}

func newFormer(c *cluster) *former {
	if !c.cfg.Overlay.set() {
		return nil
	}
	return &former{c: c, flaw: "the run has only begun"}
}

func (m *member) overlay() *overlay.Overlay { return m.app.courier.overlay }

// look notes when the overlay comes to be formed, and when it ceases to.
func (f *former) look() {
	if f == nil {
		return
	}
	was := f.flaw
	if f.flaw = f.findFlaw(); f.flaw == "" && was != "" {
		counts := f.c.counts()
		f.formedAt, f.messages = f.c.clock.Now(), sum(messagesByKind(&counts))
		f.c.narrator.say(nobody, "the overlay has formed")
	}
}

// findFlaw asks the protocols first, which costs no snapshot.
func (f *former) findFlaw() string {
	c := f.c
	for i := range c.members {
		switch m := &c.members[i]; {
		case m.node == nil:
			return fmt.Sprintf("%q has yet to join", m.name)
		case m.leaver && !m.down:
			return fmt.Sprintf("%q has yet to leave", m.name)
		case !m.leaver && !m.overlay().Place().Settled:
			return fmt.Sprintf("%q has not found its place", m.name)
		}
	}
	links := f.links()
	for _, part := range f.parts {
		for i, p := range part {
			if m := &c.members[p.index]; m.overlay().Place() != placeOf(part, i) {
				return fmt.Sprintf("%q claims the wrong keys", m.name)
			}
		}
	}
	want := make([][]int, len(c.members))
	for _, part := range f.parts {
		targetLinks(c.cfg.Overlay, part, func(from, to int) { want[from] = append(want[from], to) })
	}
	for i := range want {
		slices.Sort(want[i])
		if slices.Sort(links[i]); !slices.Equal(links[i], want[i]) {
			return fmt.Sprintf("the %d links of %q are not the %d of the target", len(links[i]), c.members[i].name, len(want[i]))
		}
	}
	return ""
}

// links reads from the live relays where each stayer's lead, and sets parts by that.
func (f *former) links() [][]int {
	c := f.c
	links := make([][]int, len(c.members))
	var joined partition
	joined.reset(len(c.members))
	for i, l := range c.view.layers() {
		for j := range l.Relays {
			if to := nextHop(&l.Relays[j]); to != nobody && !c.members[i].leaver {
				if links[i] = append(links[i], to); to >= 0 && to < len(c.members) {
					joined.join(i, to)
				}
			}
		}
	}
	f.parts = nil
	partOf := map[int]int{}
	for i := range c.members {
		if c.members[i].leaver {
			continue
		}
		root := joined.find(i)
		if _, known := partOf[root]; !known {
			partOf[root], f.parts = len(f.parts), append(f.parts, nil)
		}
		f.parts[partOf[root]] = append(f.parts[partOf[root]], stayer{i, c.members[i].overlay().Position()})
	}
	for _, part := range f.parts {
		slices.SortFunc(part, byPosition)
	}
	return links
}

// ready reports whether the overlay has formed and holds no message.
func (f *former) ready() bool {
	if f == nil {
		return true
	}
	if f.flaw != "" {
		return false
	}
	for _, part := range f.parts {
		for _, p := range part {
			if !f.c.members[p.index].app.courier.idle() {
				return false
			}
		}
	}
	return true
}

// finished is asked when all else has settled. The first time, it starts the survey.
func (f *former) finished() bool {
	if f == nil {
		return true
	}
	if !f.surveyed {
		f.surveyed = true
		f.survey.start(f.c, searchStream.rand(f.c.cfg.Seed, maxProcesses), f.parts)
		return false
	}
	if f.c.cfg.Converged != nil && !f.c.view.quiet() {
		return false
	}
	if fault := f.survey.fault(f.c); fault != "" {
		f.c.judge.fail(checkFailed, "in the formed overlay, %s", fault)
	}
	return true
}

// afterFault is how many busy Timeouts a run goes on after a corruption. A wrong
// label or variable can lie still until the next Timeout, even the most idle one.
const afterFault = 24

// beforeCorruption notes the proofs that a delegation may rest on.
func (f *former) beforeCorruption(layers []snapshot.Layer) {
	if f == nil {
		return
	}
	f.c.agenda.horizon = max(f.c.agenda.horizon, f.c.clock.Now()+afterFault*f.c.pace.timeout)
	f.proofs = map[wire.ID]bool{}
	for _, l := range layers {
		for _, r := range l.Relays {
			if r.Vouch != snapshot.Unvouched {
				f.proofs[r.ID] = true
			}
		}
	}
}

func (f *former) trusts(id wire.ID) bool { return f != nil && f.proofs[id] }

func (f *former) result() *OverlayResult {
	if f == nil {
		return nil
	}
	r := &OverlayResult{Formed: f.flaw == ""}
	if r.Formed {
		r.DelaysToForm, r.MessagesToForm = f.c.pace.delays(f.formedAt), f.messages
	}
	r.MeanHops, r.MaxHops = f.survey.hops()
	return r
}
