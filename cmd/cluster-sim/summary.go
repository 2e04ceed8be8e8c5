package main

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/sim"
)

func printSummary(cmd *cobra.Command, title string, cfg *sim.Config, r *sim.Result, o *outputs) error {
	var t table
	t.reasons(r.Violations)
	if r.Service != nil {
		t.serviceRun(r)
	} else {
		t.protocolRun(title, r, cfg.SkipIdle)
	}
	if r.GraphMeasures != nil && o.measures.on {
		t.measures(r.GraphMeasures)
	}
	if r.Series != nil {
		t.series(r.Series)
	}
	t.row("cost", "%d layer messages and acks, %.2f s, %d MiB", total(r.LayerMessages), r.WallSeconds, r.PeakMemoryBytes>>20)
	t.row("seed", "%s", strconv.FormatUint(r.Seed, 10))
	t.rowIf(r.Digest != "", "digest", "%s", r.Digest)
	o.traces.rows(&t, r.Traces)
	if r.Verdict == sim.Timeout && cmd.Context().Err() != nil {
		return t.print(cmd, "interrupted: the run had not settled")
	}
	return t.print(cmd, headline(r.Verdict))
}

func (t *table) protocolRun(title string, r *sim.Result, churn bool) {
	took := inDelays(r.DepartureDelays)
	if churn {
		took = "" // That would be the length of the run, and say nothing of a departure.
	}
	t.row("cluster", "%s: %s", title, graphSize(r.Processes, r.Links))
	t.rowIf(churn, "simulated", "%v", fromSeconds(r.ClockSeconds).Round(time.Second))
	t.rowIf(r.Joined > 0, "joined", "%d", r.Joined)
	t.rowIf(r.Leaving > 0, "departures", "%d of %d stopped, %s shut down%s",
		r.Stopped, r.Leaving, counted(r.LayersShutDown, "layer", "layers"), took)
	note := report.ComponentsNote(r.ComponentsAtStart, r.ComponentsBefore)
	if note != "" {
		note = "; " + note
	}
	t.row("components", "%d before, %d after%s", r.ComponentsAtStart, r.ComponentsAfter, note)
	t.rowIf(r.ExcusedSplits > 0, "excused", "a split at a process whose link was corrupted after its proof")
	t.damage(r.Damage)
	t.row("largest degree", "%d before, %d after", r.MaxDegreeBefore, r.MaxDegreeAfter)
	if o := r.Overlay; o != nil && o.Formed {
		t.row("overlay", "formed%s; routes take %.1f hops, at most %d", inDelays(o.DelaysToForm), o.MeanHops, o.MaxHops)
	} else {
		t.rowIf(o != nil, "overlay", "not formed")
	}
	if n := r.Rules; n != nil {
		t.row("rules", "%d introductions, %d fusions, %d reversals", n.Introduction, n.Fusion, n.Reversal)
	}
	m := r.Messages
	t.rowIf(m.Sent > 0, "messages", "%d sent, %d delivered, %d twice%s%s", m.Sent, m.Delivered, m.Duplicated,
		ifAny(m.Dropped, "dropped with a report"), ifAny(m.Excused, "lost in corrupted relays"))
	state := "not legal"
	if r.Legal {
		state = "legal" + inDelays(r.DelaysToLegal)
	}
	t.rowIf(len(r.Corruptions) > 0, "recovery", "%s, %s, %s",
		counted(total(r.Corruptions), "corruption", "corruptions"), counted(total(r.Repairs), "repair", "repairs"), state)
}

func (t *table) damage(d sim.Damage) {
	t.faults(d, counted(d.Splits, "split", "splits")+" and ")
}

// faults lists the faults of d, and after otherCosts the messages that they lost.
func (t *table) faults(d sim.Damage, otherCosts string) {
	t.rowIf(d != sim.Damage{}, "faults", "%s%s, %s, %s; they cost %s%s",
		counted(d.Crashes, "crash", "crashes"), ifAny(int64(d.Expulsions), "of them by expulsion"),
		counted(d.Restarts, "restart", "restarts"), counted(d.LostLeases, "lost lease", "lost leases"),
		otherCosts, counted(d.LostMessages, "message", "messages"))
}

func headline(v sim.Verdict) string {
	switch v {
	case sim.OK:
		return "ok: every guarantee held"
	case sim.Timeout:
		return "timeout: the run did not settle"
	}
	return fmt.Sprintf("%s: a guarantee was broken", v)
}

func (t *table) reasons(violations []string) {
	for _, v := range violations {
		for i, line := range strings.Split(strings.TrimSpace(v), "\n") { // a panic brings its stack
			fmt.Fprintf(&t.lines, "  %c %s\n", "- "[min(i, 1)], printable(strings.TrimSpace(line)))
		}
	}
}

func inDelays(delays float64) string {
	if delays == 0 {
		return ""
	}
	return grouped(", in %.0f message delays", delays)
}

func ifAny(n int64, what string) string {
	if n == 0 {
		return ""
	}
	return grouped(", %d %s", n, what)
}

func total(counts map[string]int64) (sum int64) {
	for _, n := range counts {
		sum += n
	}
	return sum
}
