package sim

import (
	"math"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/report"
)

// shown formats a figure that may be undefined.
func shown[N int | float64](format string, x *N) string {
	if x == nil {
		return "none"
	}
	return grouped(format, *x)
}

// hedge marks a figure that comes from a sample.
func hedge(sampledSources int, sign string) string {
	if sampledSources == 0 {
		return ""
	}
	return sign + " "
}

// comparison returns the part of the report that shows m, if there is one.
func (m *GraphMeasures) comparison() *report.Comparison {
	if m == nil {
		return nil
	}
	c := &report.Comparison{Stayers: m.stayerFacts(), Growth: m.Growth.bars(), Note: m.note()}
	row := func(label string, figure func(*GraphShape) string) {
		c.Rows = append(c.Rows, report.Change{Label: label, Before: figure(&m.Before), After: figure(&m.After)})
	}
	row("Nodes", func(s *GraphShape) string { return grouped("%d", s.Nodes) })
	row("Linked pairs", func(s *GraphShape) string { return grouped("%d", s.Links) })
	row("Components", func(s *GraphShape) string { return grouped("%d", s.Components) })
	row("Mean degree", func(s *GraphShape) string { return shown("%.2f", s.MeanDegree) })
	row("Largest degree", func(s *GraphShape) string { return shown("%d", s.MaxDegree) })
	row("Diameter", func(s *GraphShape) string { return hedge(s.SampledSources, "≥") + shown("%d", s.Diameter) })
	row("Mean distance", func(s *GraphShape) string { return hedge(s.SampledSources, "≈") + shown("%.2f", s.MeanDistance) })
	row("Bridges", func(s *GraphShape) string { return grouped("%d", s.Bridges) })
	row("Cut vertices", func(s *GraphShape) string { return grouped("%d", s.CutVertices) })
	return c
}

func (m *GraphMeasures) stayerFacts() (f facts) {
	f.addIf(true, "There throughout", "%d of %d", m.Stayers, m.Before.Nodes)
	if m.Stayers == 0 {
		return f
	}
	g, s := &m.Growth, &m.Stretch
	who := func(d *NodeDegrees) string {
		if d == nil {
			return ""
		}
		return grouped(" (node %.40s: %d → %d)", d.Node, d.Before, d.After)
	}
	f.addIf(true, "Mean degree factor", "%s", shown("%.2f", g.MeanFactor))
	f.addIf(true, "Largest degree factor", "%s%s", shown("%.2f", g.MaxFactor), who(g.MaxFactorAt))
	f.addIf(true, "Largest degree gain", "%s%s", shown("%+d", g.MaxGain), who(g.MaxGainAt))
	f.addIf(true, "Mean stretch", "%s%s", hedge(s.SampledSources, "≈"), shown("%.2f", s.Mean))
	f.addIf(true, "Worst stretch", "%s%s", hedge(s.SampledSources, "≥"), shown("%.2f", s.Worst))
	f.addIf(true, "Pairs still connected", "%d", s.Pairs)
	f.addIf(true, "Pairs that came apart", "%d", s.PairsApart)
	return f
}

func (m *GraphMeasures) note() string {
	note := "Directions, repeats and self-loops don't count. Stretch is the distance of two stayers after, over that before."
	if m.Stayers == 0 {
		note = "Directions, repeats and self-loops don't count. No process of the start has stayed, so there is no growth of degrees and no stretch."
	}
	if m.Before.SampledSources+m.After.SampledSources+m.Stretch.SampledSources == 0 {
		return note
	}
	sources := func(sampled int) string {
		if sampled == 0 {
			return "all"
		}
		return grouped("%d", sampled)
	}
	return note + grouped(" Distances are sampled: from %s sources before, %s after and %s for the stretch. So ≈ marks an estimate, and ≥ a lower bound.",
		sources(m.Before.SampledSources), sources(m.After.SampledSources), sources(m.Stretch.SampledSources))
}

// bars counts the stayers by their factor. It is nil if none has one.
func (g *DegreeGrowth) bars() []report.Bar {
	if g.MaxFactor == nil {
		return nil
	}
	bars := []report.Bar{{Label: "< 1"}, {Label: "1"}, {Label: "1–1.5"}, {Label: "1.5–2"}, {Label: "2–3"}, {Label: "3–5"}, {Label: "5–10"}, {Label: "> 10"}}
	tops := []float64{math.Nextafter(1, 0), 1, 1.5, 2, 3, 5, 10}
	for _, d := range g.Distribution {
		if d.Before > 0 {
			i, _ := slices.BinarySearch(tops, float64(d.After)/float64(d.Before))
			bars[i].Count += d.Stayers
		}
	}
	return bars
}

// plotted is NaN for a figure that is undefined.
func plotted[N int | float64](x *N) float64 {
	if x == nil {
		return math.NaN()
	}
	return float64(*x)
}

func fromSeconds(s float64) time.Duration { return time.Duration(math.Round(s * float64(time.Second))) }

// course returns the part of the report that shows s, if there is one.
func (s *Series) course() *report.Course {
	if s == nil {
		return nil
	}
	c := &report.Course{Note: s.note()}
	for _, sample := range s.Samples {
		c.Times = append(c.Times, fromSeconds(sample.Seconds))
	}
	line := func(name string, value func(*Sample) float64) report.Line {
		l := report.Line{Name: name}
		for i := range s.Samples {
			l.Values = append(l.Values, value(&s.Samples[i]))
		}
		return l
	}
	count := func(name string, value func(*Sample) int) report.Line {
		return line(name, func(s *Sample) float64 { return float64(value(s)) })
	}
	plot := func(title string, lines ...report.Line) {
		c.Plots = append(c.Plots, report.Plot{Title: title, Lines: lines})
	}
	plot("Active processes", count("nodes", func(s *Sample) int { return s.Nodes }))
	plot("Turnover so far", count("arrivals", func(s *Sample) int { return s.Arrivals }),
		count("departures", func(s *Sample) int { return s.Departures }), count("crashes", func(s *Sample) int { return s.Crashes }))
	plot("Components", count("components", func(s *Sample) int { return s.Components }))
	plot("Largest component", line("% of the nodes", func(s *Sample) float64 { return 100 * plotted(s.LargestShare) }))
	plot("Links", count("linked pairs", func(s *Sample) int { return s.Links }))
	plot("Degree", line("mean", func(s *Sample) float64 { return plotted(s.MeanDegree) }),
		line("largest", func(s *Sample) float64 { return plotted(s.MaxDegree) }))
	plot("Distance", line("mean", func(s *Sample) float64 { return plotted(s.MeanDistance) }),
		line("diameter", func(s *Sample) float64 { return plotted(s.Diameter) }))
	plot("Weak points", count("bridges", func(s *Sample) int { return s.Bridges }),
		count("cut vertices", func(s *Sample) int { return s.CutVertices }))
	return c
}

func (s *Series) note() string {
	note := grouped("%d samples of the graph of the active processes, one every %v. What happened between two is not shown.", len(s.Samples), report.Duration(fromSeconds(s.EverySeconds)))
	if s.Thinned {
		note += " They are thinned, since the interval asked for would give too many."
	}
	if sampled, fewest := s.sampled(); sampled > 0 {
		note += grouped(" In %d of them distances are sampled, from at least %d sources: the mean is an estimate, and the diameter a lower bound.", sampled, fewest)
	}
	return note
}

// sampled counts the samples whose distances are not exact, and gives the fewest sources of any.
func (s *Series) sampled() (samples, fewest int) {
	fewest = math.MaxInt
	for _, sample := range s.Samples {
		if sample.SampledSources > 0 {
			samples, fewest = samples+1, min(fewest, sample.SampledSources)
		}
	}
	return samples, fewest
}
