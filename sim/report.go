package sim

import (
	"cmp"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/sim/internal/components"
	"github.com/relay-overlay/relays/sim/internal/record"
	"github.com/relay-overlay/relays/sim/internal/target"
)

// WriteReport writes the run as one HTML page that needs no network. The run
// must have had [Config.Record] set.
func (r *Result) WriteReport(w io.Writer, title string) error {
	if r.page == nil {
		return errors.New("the run was not recorded: set Config.Record")
	}
	page := *r.page
	page.Title, page.Verdict, page.Violations, page.Figures = title, report.Verdict(r.Verdict), r.Violations, r.figures()
	if r.interrupted {
		page.Verdict = report.Interrupted
	}
	page.Comparison, page.Course = r.GraphMeasures.comparison(), r.Series.course()
	return report.Write(w, &page)
}

func (c *cluster) newRecorder() *record.Recorder {
	nodes := make([]string, len(c.members))
	for i := range nodes {
		nodes[i] = c.members[i].name
	}
	for machine := range len(c.index) {
		for i, start := c.members[machine].successor, 2; i != 0; i, start = c.members[i].successor, start+1 {
			nodes[i] += " #" + strconv.Itoa(start)
		}
	}
	return record.New(record.Source{
		Nodes: nodes, Links: c.cfg.Graph.Edges, Deterministic: c.cfg.Deterministic, Scenario: c.script != nil, MeanDelay: c.pace.mean,
		LinksEvery: c.linksEvery(), Picture: c.picture, Names: c.names, Now: c.clock.Now, Messages: c.layerMessages,
		Components: c.judge.components, Staying: c.judge.staying, Given: func() components.Sets { return c.judge.given }, Log: c.splitLog,
	})
}

func (c *cluster) finishRecord() *report.Run {
	c.recorder.End()
	run := c.recorder.Run(c.judge.wronglyCutOff())
	run.Inputs, run.Overlay = c.cfg.facts(), c.overlay.record()
	for i := len(c.cfg.Graph.Names); i < len(c.members); i++ {
		if c.members[i].node == nil {
			run.Unjoined = append(run.Unjoined, i)
		}
	}
	return run
}

// record returns what the report needs to lay the overlay out, or nil without one.
func (o *overlayJudge) record() *report.Overlay {
	if o == nil {
		return nil
	}
	all, last := make([]target.Stayer, len(o.c.members)), overlay.Position{Key: math.MaxUint64}
	for i := range all {
		if all[i] = (target.Stayer{Index: i, Position: last}); o.c.members[i].node != nil {
			all[i].Position = o.c.members[i].overlay().Position()
		}
	}
	r := &report.Overlay{}
	if o.c.cfg.Overlay == SkipGraph {
		for _, p := range all {
			r.Bits = append(r.Bits, p.Bits())
		}
	}
	// Each component forms an overlay of its own, and so does each part that is cut off.
	part := make([]int, len(all))
	for k, p := range o.c.recorder.Parts() {
		for _, i := range p.Members {
			if p.CutOff() {
				part[i] = k
			}
		}
	}
	given := o.c.judge.given
	slices.SortStableFunc(all, func(a, b target.Stayer) int {
		return cmp.Or(given.Find(a.Index)-given.Find(b.Index), part[a.Index]-part[b.Index], target.ByPosition(a, b))
	})
	for _, p := range all {
		r.Order = append(r.Order, p.Index)
	}
	if o.flaw == "" {
		r.Formed = &o.formed
	}
	return r
}

// linksEvery is 0 unless the run skips idle time. It is a step of the page's slider,
// or longer if there are so many processes that noting their links would be slow.
func (c *cluster) linksEvery() time.Duration {
	const sliderSteps, work = 1000, 5_000_000
	if !c.cfg.SkipIdle {
		return 0
	}
	return c.agenda.horizon / time.Duration(min(sliderSteps, max(idleRecords, work/len(c.members))))
}

// facts is a list of labelled values.
type facts []report.Fact

func (f *facts) addIf(shown bool, label, format string, args ...any) {
	if shown {
		*f = append(*f, report.Fact{Label: label, Value: grouped(format, args...)})
	}
}

// grouped formats like Sprintf, with commas in large numbers.
func grouped(format string, args ...any) string {
	return message.NewPrinter(language.English).Sprintf(format, args...)
}

func (r *Result) figures() (f facts) {
	f.addIf(r.Joined == 0, "Processes", "%d", r.Processes)
	f.addIf(r.Joined > 0, "Processes at the start", "%d", r.Processes)
	f.addIf(r.skippedIdle, "Simulated time", "%v", report.Duration(fromSeconds(r.ClockSeconds).Round(time.Second)))
	f.addIf(r.Leaving > 0, "Leavers gone", "%d of %d", r.LayersShutDown, r.Leaving)
	f.addIf(r.Joined > 0, "Joined", "%d", r.Joined)
	f.addIf(r.Damage.Crashes > 0, "Crashed", "%d", r.Damage.Crashes)
	f.addIf(r.Damage.Restarts > 0, "Restarted", "%d", r.Damage.Restarts)
	f.addIf(r.Damage.LostLeases > 0, "Leases lost", "%d", r.Damage.LostLeases)
	f.addIf(r.Damage.Splits > 0, "Splits by faults", "%d", r.Damage.Splits)
	f.addIf(r.Damage.LostMessages > 0, "Lost to faults", "%d", r.Damage.LostMessages)
	f.addIf(true, "Components", "%d → %d", r.ComponentsAtStart, r.ComponentsAfter)
	f[len(f)-1].Note = report.ComponentsNote(r.ComponentsAtStart, r.ComponentsBefore)
	f.addIf(r.Messages.Sent > 0, "Messages delivered", "%d of %d", r.Messages.Delivered, r.Messages.Sent)
	f.addIf(r.Messages.Excused > 0, "Lost to corruption", "%d", r.Messages.Excused)
	f.addIf(true, "Largest degree", "%d → %d", r.MaxDegreeBefore, r.MaxDegreeAfter)
	// Under churn this is the length of the run, and says nothing of a departure.
	f.addIf(r.DepartureDelays > 0 && !r.skippedIdle, "Delays to depart", "%.0f", r.DepartureDelays)
	f.addIf(r.DelaysToLegal > 0, "Delays to a legal state", "%.0f", r.DelaysToLegal)
	if n := r.Rules; n != nil {
		f.addIf(true, "Introductions", "%d", n.Introduction)
		f.addIf(true, "Fusions", "%d", n.Fusion)
		f.addIf(true, "Reversals", "%d", n.Reversal)
	}
	if o := r.Overlay; o != nil && o.Formed {
		f.addIf(true, "Delays to form", "%.0f", o.DelaysToForm)
		f.addIf(o.MaxHops > 0, "Mean hops", "%.1f", o.MeanHops)
	}
	return f
}
