package sim

import (
	"os"

	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/sim/internal/churn"
)

// Distribution is a probability distribution of durations. Make one with [ParseDistribution].
type Distribution = churn.Distribution

// ParseDistribution reads "exponential:MEAN", "weibull:MEAN:SHAPE", "pareto:MEAN:SHAPE"
// or "fixed:TIME", such as "weibull:1h:0.5". docs/churn.md defines them.
func ParseDistribution(text string) (Distribution, error) { return churn.ParseDistribution(text) }

// Churn is a model of nodes that come and go. Only Lifetimes is required.
type Churn struct {
	// Lifetimes is how many end, those of the graph's nodes included. Whoever is alive then stays.
	Lifetimes int
	// Lifetime is how long a node stays. The default is exponential with a mean of an hour. The
	// graph's nodes are in the middle of theirs, so that the population is steady from the start.
	Lifetime Distribution
	// Arrival is the time between two arrivals. The default is exponential, with the
	// mean that keeps the population at the graph's size.
	Arrival Distribution
	// Crash is the share of the lifetimes, from 0 to 1, that end with [Kill] and not with [Leave].
	Crash float64

	_ [0]func() // not comparable, so that later releases can add any field
}

// Events draws the churn of a run on g, in order of time. Those that arrive are named joiner0,
// joiner1 and so on, skipping the names that g has. Play them with [Config.SkipIdle].
func (c Churn) Events(g *Graph, seed uint64) ([]Event, error) {
	model := churn.Model{Lifetimes: c.Lifetimes, Lifetime: c.Lifetime, Arrival: c.Arrival, Crash: c.Crash}
	changes, err := model.Changes(firstNodes(g), seed, churnLimits())
	return churnEvents(changes), err
}

// ChurnTrace is a record of nodes that came and went. Any number of runs can share one.
type ChurnTrace struct{ trace churn.Trace }

// LoadChurnTrace reads a table with a row for each session or for each event, as docs/churn-traces.md
// describes. The reading's Format is "sessions" or "events". An error names the line and the cause.
func LoadChurnTrace(path string) (*ChurnTrace, Reading, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, Reading{}, topology.InFile(path, err)
	}
	defer f.Close() //nolint:errcheck // only read
	trace, reading, err := churn.ReadTrace(f, churnLimits())
	if err != nil {
		return nil, Reading{}, topology.InFile(path, err)
	}
	return &ChurnTrace{trace}, reading, nil
}

// Graph returns the trace's first node alone, for a run that has no graph of its own.
func (t *ChurnTrace) Graph() *Graph { return &Graph{Names: t.trace.First()} }

// Events returns the trace for a run on g, in order of time from the trace's earliest. The nodes
// of g are there from the start, and the others join. Crash is the share, from 0 to 1, of the ends
// that are a [Kill], among those whose kind the trace doesn't give. Play them with [Config.SkipIdle].
func (t *ChurnTrace) Events(g *Graph, crash float64, seed uint64) ([]Event, error) {
	changes, err := t.trace.Changes(firstNodes(g), crash, seed, churnLimits())
	return churnEvents(changes), err
}

func firstNodes(g *Graph) []string {
	if g == nil {
		return nil
	}
	return g.Names
}

func churnLimits() churn.Limits { return churn.Limits{Time: maxTime, Size: maxProcesses} }

func churnEvents(changes []churn.Change) []Event {
	kinds := [...]EventKind{churn.Join: Join, churn.Return: Rejoin, churn.Leave: Leave, churn.Crash: Kill}
	events := make([]Event, len(changes))
	for i, c := range changes {
		events[i] = Event{At: c.At, Kind: kinds[c.Kind], Node: c.Node}
	}
	return events
}
