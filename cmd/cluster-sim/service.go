package main

import (
	"github.com/spf13/pflag"

	"github.com/relay-overlay/relays/sim"
)

func serviceFlag(flags *pflag.FlagSet, service *bool) {
	flags.BoolVar(service, "service", false, "run the runtime that services embed, with its sessions, membership and handlers")
}

// serviceDefaults sets the inputs that were not given. A member costs far more than a bare process.
func serviceDefaults(flags *pflag.FlagSet, set func(name, value string)) {
	for name, value := range map[string]string{"topology": "ring:16", "traffic": "20", "overlay": "skip"} {
		if !flags.Changed(name) {
			set(name, value)
		}
	}
}

// calls counts what the workload has called of a node.
func calls(counts map[string]int64) int64 {
	return counts["send"] + counts["call"] + counts["route"] + counts["ask"] + counts["entity_call"] + counts["broadcast"] + counts["redeem"] + counts["members"]
}

func (t *table) serviceRun(r *sim.Result) {
	t.row("cluster", "%s at the start, %d at the end", counted(r.Processes, "member", "members"), len(r.Graph.Names))
	t.rowIf(r.Joined > 0, "joined", "%d", r.Joined)
	t.rowIf(r.Leaving > 0, "departures", "%d of %d left%s", r.LayersShutDown, r.Leaving, inDelays(r.DepartureDelays))
	t.serviceDamage(r.Damage)
	t.row("calls", "%d, of which handlers awaited %d", calls(r.Service), r.Service["nested_call"]+r.Service["entity_nested_call"])
	m := r.Messages
	t.row("messages", "%d accepted besides broadcasts, %d handled, %d twice%s", m.Sent, m.Delivered, m.Duplicated,
		ifAny(m.Dropped, "dropped with a report"))
}

// serviceDamage leaves out the splits, which a service heals.
func (t *table) serviceDamage(d sim.Damage) { t.faults(d, "") }

func (e exploration) serviceRows(t *table) {
	t.row("runs", "%d, at %.0f a second; in %d a lease ran out", e.Runs, e.RunsPerSecond, e.Coverage.LeaseRuns)
	t.row("calls", "%d, or %d a run", calls(e.Coverage.Service), calls(e.Coverage.Service)/int64(max(e.Runs, 1)))
	t.serviceDamage(e.Damage)
	t.coverage("events", e.Coverage.Events)
	t.coverage("service", e.Coverage.Service)
	t.coverage("messages", e.Coverage.Messages)
}
