package sim

import (
	"context"

	"github.com/relay-overlay/relays/sim/internal/graphstat"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// The work after which distances are sampled. It is enough for a sparse graph of 12,000 nodes.
const (
	shapeWork   = 200_000_000
	stretchWork = 500_000_000
)

// GraphMeasures compares the graph at the end of a run with that at its start.
// Both count as simple and undirected. A figure that is not defined, such as
// the diameter of a graph without links, is nil. See docs/measures.md.
type GraphMeasures struct {
	Before GraphShape `json:"before"`
	After  GraphShape `json:"after"`
	// Stayers counts the graph's nodes that ran throughout, and were not asked
	// to leave. Stretch and Growth are about these.
	Stayers int          `json:"stayers"`
	Stretch Stretch      `json:"stretch"`
	Growth  DegreeGrowth `json:"degree_growth"`
}

// GraphShape measures one graph.
type GraphShape struct {
	Nodes int `json:"nodes"`
	// Links counts the pairs of neighbours.
	Links      int `json:"links"`
	Components int `json:"components"`
	// LargestShare is the share of the nodes that are in the largest component.
	// It and the degrees are nil without a node.
	LargestShare *float64 `json:"largest_component_share"`
	MeanDegree   *float64 `json:"mean_degree"`
	MaxDegree    *int     `json:"max_degree"`
	// Diameter and MeanDistance are over the connected pairs, and nil without any.
	Diameter     *int     `json:"diameter"`
	MeanDistance *float64 `json:"mean_distance"`
	// Bridges and CutVertices are the links and nodes whose loss would add a component.
	Bridges     int `json:"bridges"`
	CutVertices int `json:"cut_vertices"`
	// SampledSources is 0 if all is exact. Otherwise distances were measured from
	// only so many nodes: MeanDistance is an estimate, and Diameter a lower bound.
	SampledSources int `json:"sampled_sources,omitempty"`

	_ [0]func() // not comparable, so that later releases can add any field
}

// Stretch is the distance between two stayers at the end, divided by that at the start.
type Stretch struct {
	// Pairs were connected at both times, and PairsApart only at the start.
	Pairs      int64 `json:"pairs"`
	PairsApart int64 `json:"pairs_apart"`
	// Mean and Worst are over Pairs, and nil without any.
	Mean  *float64 `json:"mean"`
	Worst *float64 `json:"worst"`
	// SampledSources is 0 if all is exact. Otherwise distances were measured from
	// only so many stayers: Mean is an estimate, and Worst a lower bound.
	SampledSources int `json:"sampled_sources,omitempty"`

	_ [0]func() // not comparable, so that later releases can add any field
}

// measure adds the graph's measures to the result of a run that is over. It
// leaves out those that ctx cuts short.
func (c *cluster) measure(ctx context.Context, r *Result) {
	r.WallSeconds -= c.sampler.spent.Seconds()
	r.Series = c.finishSeries(ctx)
	if c.cfg.MeasureGraph && ctx.Err() == nil {
		r.GraphMeasures = compareGraphs(ctx, c.cfg.Graph, r.Graph, c.stayers(), c.cfg.Seed)
	}
}

// stayers matches the processes of the start that still stay with their nodes in
// [cluster.graph]. One that has come back under its old name is another process.
func (c *cluster) stayers() (matches []graphstat.Match) {
	for place, i := range c.active() {
		if i < len(c.cfg.Graph.Names) && c.members[i].staying() {
			matches = append(matches, graphstat.Match{Before: int32(i), After: int32(place)})
		}
	}
	return matches
}

// compareGraphs returns nil if ctx ends first.
func compareGraphs(ctx context.Context, first, last *Graph, stayers []graphstat.Match, seed uint64) *GraphMeasures {
	before, after := graphstat.New(first), graphstat.New(last)
	m := &GraphMeasures{Stayers: len(stayers), Growth: degreeGrowth(first.Names, before, after, stayers)}
	var err error
	if m.Before, err = shapeOf(ctx, before, budget(shapeWork, seed)); err != nil {
		return nil
	}
	if m.After, err = shapeOf(ctx, after, budget(shapeWork, seed)); err != nil {
		return nil
	}
	s, err := graphstat.Compare(ctx, before, after, stayers, budget(stretchWork, seed))
	if err != nil {
		return nil
	}
	m.Stretch = Stretch{Pairs: s.Pairs, PairsApart: s.Apart, SampledSources: sampledSources(s.Sampling)}
	if s.Pairs > 0 {
		m.Stretch.Mean, m.Stretch.Worst = new(s.Mean), new(s.Worst)
	}
	return m
}

// budget draws from the stream of the leavers, at an index far from those in use.
func budget(work int64, seed uint64) graphstat.Budget {
	return graphstat.Budget{Work: work, Rand: seeds.Leavers.Rand(seed, 1<<63)}
}

func shapeOf(ctx context.Context, g *graphstat.Graph, b graphstat.Budget) (GraphShape, error) {
	d, err := g.Distances(ctx, b)
	if err != nil {
		return GraphShape{}, err
	}
	cuts := g.Cuts()
	s := GraphShape{
		Nodes: g.Nodes(), Links: g.Links(), Components: cuts.Components,
		Bridges: cuts.Bridges, CutVertices: cuts.CutVertices, SampledSources: sampledSources(d.Sampling),
	}
	if n := float64(s.Nodes); n > 0 {
		s.LargestShare, s.MeanDegree, s.MaxDegree = new(float64(cuts.Largest)/n), new(float64(2*s.Links)/n), new(g.MaxDegree())
	}
	if s.Links > 0 {
		s.Diameter, s.MeanDistance = new(d.Diameter), new(d.Mean)
	}
	return s, nil
}

func sampledSources(s graphstat.Sampling) int {
	if s.Sampled {
		return s.Sources
	}
	return 0
}
