package sim

import (
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/relay-overlay/relays/internal/report"
)

// WriteReport writes the run as one HTML page that needs no network. The run
// must have had [Config.Record] set.
func (r *Result) WriteReport(w io.Writer, title string) error {
	if r.page == nil {
		return errors.New("the run was not recorded: set Config.Record")
	}
	page := *r.page
	page.Title, page.Verdict, page.Violations, page.Figures = title, report.Verdict(r.Verdict), r.Violations, r.figures()
	return report.Write(w, &page)
}

// facts is a list of labelled values.
type facts []report.Fact

func (f *facts) addIf(shown bool, label, format string, args ...any) {
	if shown {
		*f = append(*f, report.Fact{Label: label, Value: fmt.Sprintf(format, args...)})
	}
}

func (r *Result) figures() (f facts) {
	f.addIf(true, "Processes", "%d", r.Processes)
	f.addIf(r.Leaving > 0, "Leavers gone", "%d of %d", r.LayersShutDown, r.Leaving)
	f.addIf(r.Joined > 0, "Joined", "%d", r.Joined)
	f.addIf(true, "Components", "%d → %d", r.ComponentsBefore, r.ComponentsAfter)
	f.addIf(r.Messages.Sent > 0, "Messages delivered", "%d of %d", r.Messages.Delivered, r.Messages.Sent)
	f.addIf(true, "Largest degree", "%d → %d", r.MaxDegreeBefore, r.MaxDegreeAfter)
	f.addIf(r.DepartureDelays > 0, "Delays to depart", "%.0f", r.DepartureDelays)
	f.addIf(r.DelaysToLegal > 0, "Delays to a legal state", "%.0f", r.DelaysToLegal)
	return f
}

func (cfg *Config) facts() (f facts) {
	f.addIf(true, "Seed", "%d", cfg.Seed)
	f.addIf(true, "Links", "%d", len(cfg.Graph.Edges))
	f.addIf(cfg.Delay.Between == nil, "Delay", "%v", cfg.Delay)
	f.addIf(true, "Deterministic", "%s", strconv.FormatBool(cfg.Deterministic))
	f.addIf(cfg.LeaveOver > 0, "Leave over", "%v", cfg.LeaveOver)
	f.addIf(cfg.Abrupt, "Departure", "abrupt")
	f.addIf(cfg.Traffic > 0, "Traffic", "%d a process", cfg.Traffic)
	f.addIf(cfg.Corrupt > 0, "Corrupted", "%.4g%%", 100*cfg.Corrupt)
	f.addIf(len(cfg.Events) > 0, "Events", "%d", len(cfg.Events))
	return f
}
