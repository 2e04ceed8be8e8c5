package sim

import (
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
	"github.com/relay-overlay/relays/sim/internal/components"
	"github.com/relay-overlay/relays/sim/internal/picture"
	"github.com/relay-overlay/relays/sim/internal/seeds"
	"github.com/relay-overlay/relays/sim/internal/target"
	"github.com/relay-overlay/relays/sim/internal/workload"
)

// overlayJudge judges the overlay of a run. Without one it is nil, and lets the run end.
type overlayJudge struct {
	c *cluster
	// parts holds the stayers of each component by position, as of the last full check.
	parts [][]target.Stayer
	// flaw says why the overlay was not formed at the last look, if it was not.
	flaw     string
	formedAt time.Duration
	messages int64
	// formed is the moment of formedAt in the run's report.
	formed report.Moment

	survey   workload.Survey
	surveyed bool
}

func newOverlayJudge(c *cluster) *overlayJudge {
	if !c.cfg.Overlay.set() {
		return nil
	}
	return &overlayJudge{c: c, flaw: "the run has only begun"}
}

func (m *member) overlay() *overlay.Overlay { return m.app.Overlay() }

// look notes when the overlay comes to be formed, and when it ceases to.
func (o *overlayJudge) look() {
	if o == nil {
		return
	}
	was := o.flaw
	if o.flaw = o.findFlaw(); o.flaw == "" && was != "" {
		o.formedAt, o.messages = o.c.clock.Now(), sum(o.c.layerMessages())
		o.formed = o.c.recorder.Now()
		o.c.narrator.say(nobody, "the overlay has formed")
	}
}

// findFlaw asks the protocols first, which costs no snapshot.
func (o *overlayJudge) findFlaw() string {
	c := o.c
	for i := range c.members {
		switch m := &c.members[i]; {
		case m.node == nil:
			return fmt.Sprintf("%q has yet to join", m.name)
		case m.crashed():
		case m.leaver && !m.down:
			return fmt.Sprintf("%q has yet to leave", m.name)
		case !m.leaver && !m.overlay().Place().Settled:
			return fmt.Sprintf("%q has not found its place", m.name)
		}
	}
	links := o.links()
	for _, part := range o.parts {
		for i, p := range part {
			if m := &c.members[p.Index]; m.overlay().Place() != target.PlaceOf(part, i) {
				return fmt.Sprintf("%q claims the wrong keys", m.name)
			}
		}
	}
	want := make([][]int, len(c.members))
	for _, part := range o.parts {
		target.Links(c.cfg.Overlay.shape(), part, func(from, to int) { want[from] = append(want[from], to) })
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
func (o *overlayJudge) links() [][]int {
	c := o.c
	links := make([][]int, len(c.members))
	var joined components.Sets
	joined.Reset(len(c.members))
	for i, l := range c.picture.Layers() {
		for j := range l.Relays {
			if to := picture.NextHop(&l.Relays[j]); to != nobody && c.members[i].stays() {
				if links[i] = append(links[i], to); to >= 0 && to < len(c.members) {
					joined.Join(i, to)
				}
			}
		}
	}
	o.parts = nil
	partOf := map[int]int{}
	for i := range c.members {
		if !c.members[i].stays() {
			continue
		}
		root := joined.Find(i)
		if _, known := partOf[root]; !known {
			partOf[root], o.parts = len(o.parts), append(o.parts, nil)
		}
		o.parts[partOf[root]] = append(o.parts[partOf[root]], target.Stayer{Index: i, Position: c.members[i].overlay().Position()})
	}
	for _, part := range o.parts {
		slices.SortFunc(part, target.ByPosition)
	}
	return links
}

// ready reports whether the overlay has formed and holds no message.
func (o *overlayJudge) ready() bool {
	if o == nil {
		return true
	}
	if o.flaw != "" {
		return false
	}
	for _, part := range o.parts {
		for _, p := range part {
			if !o.c.members[p.Index].app.Idle() {
				return false
			}
		}
	}
	return true
}

// finished is asked when all else has settled. The first time, it starts the survey.
func (o *overlayJudge) finished() bool {
	if o == nil {
		return true
	}
	if !o.surveyed {
		o.surveyed = true
		o.survey.Start(seeds.Search.Rand(o.c.cfg.Seed, maxProcesses), o.parts, func(i int, act func(*workload.App, process.Context)) {
			m := &o.c.members[i]
			m.doApp(func(ctx process.Context) { act(m.app, ctx) })
		})
		return false
	}
	if o.c.cfg.Converged != nil && !o.c.picture.Quiet() {
		return false
	}
	if fault := o.survey.Fault(func(i int) string { return o.c.members[i].name }); fault != "" {
		o.c.judge.fail(checkFailed, "in the formed overlay, %s", fault)
	}
	return true
}

// afterFault is how many busy Timeouts a run goes on after a corruption. A wrong
// label or variable can lie still until the next Timeout, even the most idle one.
const afterFault = 24

// beforeCorruption makes the run go on for long enough.
func (o *overlayJudge) beforeCorruption() {
	if o != nil {
		o.c.agenda.horizon = max(o.c.agenda.horizon, o.c.clock.Now()+afterFault*o.c.pace.timeout)
	}
}

func (o *overlayJudge) result() *OverlayResult {
	if o == nil {
		return nil
	}
	r := &OverlayResult{Formed: o.flaw == ""}
	if r.Formed {
		r.DelaysToForm, r.MessagesToForm = o.c.pace.delays(o.formedAt), o.messages
	}
	r.MeanHops, r.MaxHops = o.survey.Hops()
	return r
}
