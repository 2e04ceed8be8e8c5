package sim

import (
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/relay-overlay/relays/internal/report"
)

// namedLeavers is how many leavers the inputs of a report name.
const namedLeavers = 8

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
	if len(cfg.Leave) > 0 {
		f = append(f, cfg.leaveFact())
	}
	f.addIf(len(cfg.Leave) == 0 && !slices.ContainsFunc(cfg.Events, func(e Event) bool { return e.Kind == Leave }) && cfg.script == nil, "Leave", "none")
	f.addIf(cfg.LeaveOver > 0, "Leave over", "%v", cfg.LeaveOver)
	f.addIf(cfg.Abrupt, "Departure", "abrupt")
	f.addIf(cfg.Bridge != "" && !cfg.Abrupt, "Bridge", "%s", cfg.Bridge)
	f.addIf(cfg.JoinLinks > 1, "Links of a joiner", "%d", cfg.JoinLinks)
	f.addIf(cfg.Traffic > 0, "Traffic", "%d a process", cfg.Traffic)
	f.addIf(cfg.Corrupt > 0, "Corrupted", "%.4g%%", 100*cfg.Corrupt)
	f.addIf(len(cfg.Events) > 0, "Events", "%s", eventCounts(cfg.Events))
	return f
}

// leaveFact describes the leavers, since a config has only their names and not how they were picked.
func (cfg *Config) leaveFact() report.Fact {
	leaves, degrees := indexOf(cfg.Leave), cfg.Graph.Degrees()
	lowestLeaver, highestStayer := math.MaxInt, -1
	for i, name := range cfg.Graph.Names {
		if _, is := leaves[name]; is {
			lowestLeaver = min(lowestLeaver, degrees[i])
		} else {
			highestStayer = max(highestStayer, degrees[i])
		}
	}
	value := grouped("%d of %d (%v%%)", len(leaves), len(degrees), math.Round(1000*float64(len(leaves))/float64(len(degrees)))/10)
	if highestStayer >= 0 && lowestLeaver >= highestStayer && slices.Max(degrees) > highestStayer {
		value += ", those of highest degree"
	}
	names := strings.Join(cfg.Leave[:min(len(cfg.Leave), namedLeavers)], ", ")
	if more := len(cfg.Leave) - namedLeavers; more > 0 {
		names += grouped(" and %d more", more)
	}
	return report.Fact{Label: "Leave", Value: value, Note: names}
}

func eventCounts(events []Event) string {
	counts := map[EventKind]int{}
	for _, e := range events {
		counts[e.Kind]++
	}
	var words []string
	for _, kind := range slices.Sorted(maps.Keys(counts)) {
		words = append(words, grouped("%d × %s", counts[kind], kind))
	}
	return strings.Join(words, ", ")
}
