package sim

import (
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/memory"
	"github.com/relay-overlay/relays/internal/observe"
	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/wire"
	"github.com/relay-overlay/relays/relaylayer"
)

// resultFormat is the version of the JSON form of a result.
const resultFormat = 1

// Verdict says whether a run kept its guarantees.
type Verdict string

// The verdicts.
const (
	OK       Verdict = "ok"
	Violated Verdict = "violated"
	Timeout  Verdict = "timeout" // the run had not settled, but had violated nothing
)

// Result is the outcome of a run. As JSON it is what cluster-sim prints;
// docs/simulation.md explains each field.
type Result struct {
	Format     int      `json:"format"`
	Verdict    Verdict  `json:"verdict"`
	Violations []string `json:"violations"`

	Seed      uint64 `json:"seed"`
	Processes int    `json:"processes"`
	Links     int    `json:"links"`
	Leaving   int    `json:"leaving"`
	Joined    int    `json:"joined"`

	Stopped          int `json:"stopped"`
	LayersShutDown   int `json:"layers_shut_down"`
	ComponentsBefore int `json:"components_before"`
	ComponentsAfter  int `json:"components_after"`
	// ComponentsAtStart counts the components of the graph that the run was given.
	ComponentsAtStart int `json:"components_at_start"`
	// ExcusedSplits is 1 if the network split at a process whose link was
	// corrupted after it had been vouched for.
	ExcusedSplits int `json:"excused_splits"`

	Messages        Messages         `json:"messages"`
	LayerMessages   map[string]int64 `json:"layer_messages"`
	MaxDegreeBefore int              `json:"max_degree_before"`
	MaxDegreeAfter  int              `json:"max_degree_after"`
	// DepartureDelays is the time from the first request to leave to the last
	// shutdown, in mean message delays.
	DepartureDelays float64 `json:"departure_delays"`

	Legal bool `json:"legal"`
	// DelaysToLegal is the time from the last corruption to a legal state.
	DelaysToLegal float64          `json:"delays_to_legal"`
	Corruptions   map[string]int64 `json:"corruptions"`
	Repairs       map[string]int64 `json:"repairs"`

	// Damage is zero in a run without a crash, restart or lost lease.
	Damage Damage `json:"damage,omitzero"`

	// Overlay is nil in a run without one.
	Overlay *OverlayResult `json:"overlay,omitempty"`
	// Rules is nil except after [Transform].
	Rules *Rules `json:"rules,omitempty"`

	// Service counts the calls, errors and events of a [Service], and is nil without one. Its keys
	// describe the simulator's workload, and may change between releases.
	Service map[string]int64 `json:"service,omitempty"`

	Measures map[string]float64 `json:"measures,omitempty"`

	// GraphMeasures is nil without [Config.MeasureGraph], for a [Service], and if the context ended first.
	GraphMeasures *GraphMeasures `json:"graph_measures,omitempty"`
	// Series is nil without [Config.MeasureEvery], and for a [Service].
	Series *Series `json:"series,omitempty"`

	// ClockSeconds is the length of the run on its own clock.
	ClockSeconds float64 `json:"clock_seconds"`
	WallSeconds  float64 `json:"wall_seconds"`
	// PeakMemoryBytes is that of the whole OS process. In a sweep it is 0.
	PeakMemoryBytes uint64 `json:"peak_memory_bytes"`
	// Digest, in a deterministic run, is a hash of every delivery in order.
	Digest string `json:"digest,omitempty"`
	// Traces are those worth opening, in a run with [Config.Tracing].
	Traces []Trace `json:"traces,omitempty"`

	// Graph holds the active processes and their links at the end.
	Graph *Graph `json:"-"`

	// These say what was violated. The second is for a service.
	violationKind violationKind
	promise       string

	page        *report.Run
	skippedIdle bool
	interrupted bool
}

// Messages counts the messages of the application.
type Messages struct {
	Sent       int64 `json:"sent"` // accepted by a relay
	Delivered  int64 `json:"delivered"`
	Duplicated int64 `json:"duplicated"`
	// Dropped were handed back to a process, because a relay on their way was deleted.
	Dropped int64 `json:"dropped,omitempty"`
	// Excused were lost in a relay that was not known to be valid after a corruption.
	Excused int64 `json:"excused,omitempty"`
}

// Damage counts what crashes and outages have cost. None of it is a violation.
type Damage struct {
	Crashes  int `json:"crashes"`
	Restarts int `json:"restarts"`
	// LostLeases counts the pairs of processes that gave each other up in an outage.
	LostLeases int `json:"lost_leases"`
	// Expulsions counts the crashes that the simulator added, because two such
	// processes kept trying to link.
	Expulsions int `json:"expulsions"`
	// Splits counts the components that the faults have added.
	Splits int `json:"splits"`
	// LostMessages were held by a process when it crashed, or dropped on a way that
	// a fault had broken. The messages of a protocol of your own are not followed.
	LostMessages int64 `json:"lost_messages"`
}

func (d *Damage) add(more Damage) {
	d.Crashes += more.Crashes
	d.Restarts += more.Restarts
	d.LostLeases += more.LostLeases
	d.Expulsions += more.Expulsions
	d.Splits += more.Splits
	d.LostMessages += more.LostMessages
}

func (c *cluster) result(began time.Time) *Result {
	j, sent := &c.judge, c.ledger.Counts()
	stayer := func(i int) bool { return c.members[i].node != nil && c.members[i].stays() }
	if len(c.agenda.todo) > 0 {
		stayer = j.staying // Under churn, all who are there when the run is cut short may have been due to leave.
	}
	r := &Result{
		Format: resultFormat, Verdict: OK, Violations: append([]string{}, j.violations...), violationKind: j.first,
		Seed: c.cfg.Seed, Processes: len(c.cfg.Graph.Names), Links: len(c.cfg.Graph.Edges), Leaving: c.leaving,
		ComponentsBefore: j.promised.Count(stayer), ComponentsAfter: j.components().Count(stayer), ComponentsAtStart: j.atStart,
		ExcusedSplits: j.excused,
		Messages: Messages{
			Sent: sent.Sent, Delivered: sent.Delivered, Duplicated: sent.Duplicated, Dropped: sent.Dropped,
			Excused: j.losses.Corruption,
		},
		MaxDegreeBefore: maxDegree(c.cfg.Graph),
		Legal:           c.picture.Report().Legal(), Corruptions: map[string]int64{},
		ClockSeconds: c.clock.Now().Seconds(), Graph: c.graph(), skippedIdle: c.cfg.SkipIdle,
	}
	r.Damage = Damage{LostLeases: len(c.network.givenUp), Expulsions: c.network.expelled, Splits: j.faultSplits, LostMessages: j.losses.Fault}
	r.Overlay = c.overlay.result()
	r.MaxDegreeAfter = maxDegree(r.Graph)
	if j.first == overdue {
		r.Verdict = Timeout
	} else if j.failed() {
		r.Verdict = Violated
	}
	if j.corruptions != nil {
		r.Corruptions, r.DelaysToLegal = j.corruptions, c.pace.delays(max(j.legalAt-j.corruptedAt, 0))
	}
	c.countMembers(r)
	counts := c.counts()
	r.LayerMessages, r.Repairs = messagesByKind(&counts), repairsByKind(&counts)
	if c.cfg.Deterministic {
		r.Digest = c.digest.String()
	}
	if c.cfg.Measure != nil {
		r.Measures = c.cfg.Measure(&State{c})
	}
	c.endDepartureTraces()
	r.Traces = c.traces.finish()
	if c.recorder != nil {
		r.page = c.finishRecord()
	}
	r.WallSeconds = time.Since(began).Seconds()
	if c.cfg.system == nil {
		r.PeakMemoryBytes = memory.Peak()
	}
	return r
}

func (c *cluster) countMembers(r *Result) {
	last := c.firstLeave
	for i, l := range c.picture.Layers() {
		m := &c.members[i]
		if m.node != nil && m.machine != i && !m.rejoins {
			r.Damage.Restarts++
		} else if m.node != nil && i >= r.Processes {
			r.Joined++
		}
		if m.crashed() {
			r.Damage.Crashes++
			continue
		}
		if m.asked && l.Stopped {
			r.Stopped++
		}
		if m.asked && m.down && m.err == nil {
			r.LayersShutDown++
			last = max(last, m.downAt)
		}
	}
	r.DepartureDelays = c.pace.delays(last - c.firstLeave)
}

func (c *cluster) counts() (total observe.Counts) {
	for i := range c.members {
		if node := c.members[i].node; node != nil {
			node.WithLayer(func(l *relaylayer.Layer) {
				counts := l.Counts()
				total.Add(&counts)
			})
		}
	}
	return total
}

func (c *cluster) layerMessages() map[string]int64 {
	counts := c.counts()
	return messagesByKind(&counts)
}

func messagesByKind(counts *observe.Counts) map[string]int64 {
	byKind := map[string]int64{"ack": int64(counts.Acks)}
	for kind, n := range counts.Sent {
		byKind[wire.Kind(kind).String()] = int64(n)
	}
	return byKind
}

func repairsByKind(counts *observe.Counts) map[string]int64 {
	byKind := map[string]int64{}
	for kind, n := range counts.Repairs {
		if n > 0 {
			byKind[observe.Repair(kind).String()] = int64(n)
		}
	}
	return byKind
}

func maxDegree(g *Graph) int { return slices.Max(append(g.Degrees(), 0)) }
