package sim

import (
	"errors"
	"io"
	"slices"
	"strconv"
	"time"

	"golang.org/x/text/language"
	"golang.org/x/text/message"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/sim/internal/record"
)

// WriteReport writes the run as one HTML page that needs no network. The run
// must have had [Config.Record] set.
func (r *Result) WriteReport(w io.Writer, title string) error {
	if r.page == nil {
		return errors.New("the run was not recorded: set Config.Record")
	}
	page := *r.page
	page.Title, page.Verdict, page.Violations, page.Figures = title, report.Verdict(r.Verdict), r.Violations, r.figures()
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
		Nodes: nodes, Links: c.cfg.Graph.Edges, Deterministic: c.cfg.Deterministic, MeanDelay: c.pace.mean,
		LinksEvery: c.linksEvery(), Picture: c.picture, Names: c.names, Now: c.clock.Now, Routine: c.routine, Messages: c.layerMessages,
		Components: func() int { return c.judge.components().Count(c.judge.staying) },
	})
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
	// After a corruption or a fault, "before" counts only the sound relays. It is a bound, and not where the chart starts.
	bound := r.Damage.Splits > 0 || len(r.Corruptions) > 0 && r.ComponentsAfter < r.ComponentsBefore
	f.addIf(!bound, "Components", "%d → %d", r.ComponentsBefore, r.ComponentsAfter)
	f.addIf(bound, "Components", "%d (%d allowed)", r.ComponentsAfter, r.ComponentsBefore)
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

func (cfg *Config) facts() []report.Fact {
	var f facts
	f.addIf(true, "Seed", "%s", strconv.FormatUint(cfg.Seed, 10))
	f.addIf(true, "Links", "%d", len(cfg.Graph.Edges))
	f.addIf(cfg.Delay.Between == nil && len(cfg.Delay.Links) == 0, "Delay", "%v", cfg.Delay)
	f.addIf(len(cfg.Delay.Links) > 0, "Delay", "from the topology, else %v", cfg.Delay)
	if links := cfg.Delay.Links; len(links) > 0 {
		f.addIf(true, "Delays of links", "%v to %v", slices.Min(links), slices.Max(links))
	}
	f.addIf(cfg.Bandwidth > 0, "Bandwidth", "%d bytes a second", cfg.Bandwidth)
	f.addIf(true, "Deterministic", "%t", cfg.Deterministic)
	f.addIf(cfg.SkipIdle, "Idle time", "skipped, with its pings")
	f.addIf(cfg.Batch, "Deliveries", "batched")
	f.addIf(cfg.Lease > 0, "Lease", "%v", cfg.Lease)
	f.addIf(cfg.Overlay.set(), "Overlay", "%s", cfg.Overlay)
	f.addIf(cfg.LeaveOver > 0, "Leave over", "%v", cfg.LeaveOver)
	f.addIf(cfg.Abrupt, "Departure", "abrupt")
	f.addIf(cfg.Bridge != "" && !cfg.Abrupt, "Bridge", "%s", cfg.Bridge)
	f.addIf(cfg.JoinLinks > 1, "Links of a joiner", "%d", cfg.JoinLinks)
	f.addIf(cfg.Traffic > 0, "Traffic", "%d a process", cfg.Traffic)
	f.addIf(cfg.Corrupt > 0, "Corrupted", "%.4g%%", 100*cfg.Corrupt)
	f.addIf(len(cfg.Events) > 0, "Events", "%d", len(cfg.Events))
	return f
}
