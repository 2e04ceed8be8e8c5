package sim

import "github.com/relay-overlay/relays/sim/internal/churn"

// Distribution is that of a length of time. Make one with [ParseDistribution].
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
}

// Events draws the churn of a run on g, in order of time. Those that arrive are named joiner0,
// joiner1 and so on, skipping the names that g has. Play them with [Config.SkipIdle].
func (c Churn) Events(g *Graph, seed uint64) ([]Event, error) {
	var first []string
	if g != nil {
		first = g.Names
	}
	changes, err := churn.Model(c).Changes(first, seed, churnLimits())
	return churnEvents(changes), err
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
