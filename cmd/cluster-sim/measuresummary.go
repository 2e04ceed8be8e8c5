package main

import (
	"math"
	"time"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/sim"
)

// measures adds the rows of --measures. The summary already has the components and the largest degree.
func (t *table) measures(m *sim.GraphMeasures) {
	both := func(label string, figure func(*sim.GraphShape) string) {
		t.row(label, "%s before, %s after", figure(&m.Before), figure(&m.After))
	}
	both("nodes", func(s *sim.GraphShape) string { return grouped("%d", s.Nodes) })
	both("linked pairs", func(s *sim.GraphShape) string { return grouped("%d", s.Links) })
	both("mean degree", func(s *sim.GraphShape) string { return figure("%.2f", s.MeanDegree) })
	both("diameter", func(s *sim.GraphShape) string {
		return ifSampled(s.SampledSources, "at least ") + figure("%d", s.Diameter)
	})
	both("mean distance", func(s *sim.GraphShape) string {
		return ifSampled(s.SampledSources, "about ") + figure("%.2f", s.MeanDistance)
	})
	both("bridges", func(s *sim.GraphShape) string { return grouped("%d", s.Bridges) })
	both("cut vertices", func(s *sim.GraphShape) string { return grouped("%d", s.CutVertices) })
	t.growth(m)
	if m.Stayers > 0 {
		t.stretch(&m.Stretch)
	}
	if m.Before.SampledSources+m.After.SampledSources+m.Stretch.SampledSources > 0 {
		t.row("sampled", "distances from %s before, %s after, %s for the stretch",
			sources(m.Before.SampledSources), sources(m.After.SampledSources), sources(m.Stretch.SampledSources))
		t.row("", "so means are estimates, and the diameter and worst stretch lower bounds")
	}
}

func (t *table) growth(m *sim.GraphMeasures) {
	g := &m.Growth
	who := func(d *sim.NodeDegrees) string { return grouped("node %s, from %d to %d", d.Node, d.Before, d.After) }
	switch {
	case m.Stayers == 0:
		t.row("stayers", "no process of the start has stayed, so there is no growth of degrees and no stretch")
		return
	case g.MaxFactor == nil:
		t.row("degree growth", "no factor: no stayer had a neighbour at the start")
	default:
		t.row("degree growth", "mean factor %.2f over %s, largest %.2f (%s)", *g.MeanFactor, counted(m.Stayers, "stayer", "stayers"), *g.MaxFactor, who(g.MaxFactorAt))
	}
	t.row("largest gain", "%+d (%s)", *g.MaxGain, who(g.MaxGainAt))
}

func (t *table) stretch(s *sim.Stretch) {
	if s.Pairs == 0 {
		t.row("stretch", "none measured: no two stayers were connected both before and after%s", ifAny(s.PairsApart, "came apart"))
		return
	}
	t.row("stretch", "mean %s%.2f, worst %s%.2f, over %s%s", ifSampled(s.SampledSources, "about "), *s.Mean,
		ifSampled(s.SampledSources, "at least "), *s.Worst, counted(s.Pairs, "pair", "pairs"), ifAny(s.PairsApart, "more came apart"))
}

// series says what was sampled, and the worst that the samples show.
func (t *table) series(s *sim.Series) {
	thinned := ""
	if s.Thinned {
		thinned = " (thinned: the interval asked for gives too many)"
	}
	t.row("over time", "%s, every %v%s", counted(len(s.Samples), "sample", "samples"), report.Duration(fromSeconds(s.EverySeconds)), thinned)
	fewest, most, components := s.Samples[0].Nodes, 0, 0
	for _, now := range s.Samples {
		fewest, most, components = min(fewest, now.Nodes), max(most, now.Nodes), max(components, now.Components)
	}
	t.row("", "%d to %d nodes, in at most %s", fewest, most, counted(components, "component", "components"))
}

func fromSeconds(s float64) time.Duration { return time.Duration(math.Round(s * float64(time.Second))) }

func figure[N int | float64](format string, x *N) string {
	if x == nil {
		return "none"
	}
	return grouped(format, *x)
}

func ifSampled(sources int, words string) string {
	if sources == 0 {
		return ""
	}
	return words
}

func sources(sampled int) string {
	if sampled == 0 {
		return "all sources"
	}
	return grouped("%d sources", sampled)
}
