package sim

import (
	"cmp"
	"encoding/csv"
	"io"
	"strconv"
)

// WriteCSV writes a header and a row for each sample.
func (s *Series) WriteCSV(w io.Writer) error { return writeRows(w, s.Samples, Sample.cells) }

// WriteCSV writes a header and a row for each stayer: its name, its two degrees, its gain and its factor.
func (g *DegreeGrowth) WriteCSV(w io.Writer) error { return writeRows(w, g.Nodes, NodeDegrees.cells) }

func writeRows[R any](w io.Writer, rows []R, cells func(R) []cell) error {
	var (
		out    = csv.NewWriter(w)
		record []string
		blank  R
	)
	for _, c := range cells(blank) {
		record = append(record, c.name)
	}
	err := out.Write(record)
	for i := 0; i < len(rows) && err == nil; i++ {
		for k, c := range cells(rows[i]) {
			record[k] = c.value
		}
		err = out.Write(record)
	}
	out.Flush()
	return cmp.Or(err, out.Error())
}

// optional is empty for nil, since a 0 would pass for a measurement.
func optional[N int | float64](name string, x *N) cell {
	if x == nil {
		return cell{name: name}
	}
	return cell{name, strconv.FormatFloat(float64(*x), 'f', -1, 64)}
}

// sampledCell is empty for figures that are exact.
func sampledCell(name string, sources int) cell {
	if sources == 0 {
		return cell{name: name}
	}
	return whole(name, sources)
}

func (d NodeDegrees) cells() []cell {
	return []cell{
		textCell("node", d.Node), whole("degree_before", d.Before), whole("degree_after", d.After),
		{"gain", strconv.Itoa(d.gain())}, optional("factor", d.factor()),
	}
}

func (s Sample) cells() []cell {
	cells := append([]cell{optional("seconds", &s.Seconds)}, s.GraphShape.cells("")...)
	return append(cells, whole("arrivals", s.Arrivals), whole("departures", s.Departures), whole("crashes", s.Crashes))
}

func (s GraphShape) cells(prefix string) []cell {
	cells := []cell{
		whole("nodes", s.Nodes), whole("links", s.Links), whole("components", s.Components),
		optional("largest_component_share", s.LargestShare), optional("mean_degree", s.MeanDegree), optional("max_degree", s.MaxDegree),
		optional("diameter", s.Diameter), optional("mean_distance", s.MeanDistance),
		whole("bridges", s.Bridges), whole("cut_vertices", s.CutVertices), sampledCell("sampled_sources", s.SampledSources),
	}
	for i := range cells {
		cells[i].name = prefix + cells[i].name
	}
	return cells
}

// cells are a sweep's columns. They are empty for a run that was not measured.
func (m *GraphMeasures) cells() []cell {
	if m == nil {
		cells := new(GraphMeasures).cells()
		for i := range cells {
			cells[i].value = ""
		}
		return cells
	}
	s, g := &m.Stretch, &m.Growth
	node := func(name string, d *NodeDegrees) cell { return textCell(name, cmp.Or(d, &NodeDegrees{}).Node) }
	return append(append(m.Before.cells("before_"), m.After.cells("after_")...),
		whole("stayers", m.Stayers),
		whole("stretch_pairs", s.Pairs), whole("stretch_pairs_apart", s.PairsApart),
		optional("stretch_mean", s.Mean), optional("stretch_worst", s.Worst), sampledCell("stretch_sampled_sources", s.SampledSources),
		optional("degree_growth_mean_factor", g.MeanFactor),
		optional("degree_growth_max_factor", g.MaxFactor), node("degree_growth_max_factor_at", g.MaxFactorAt),
		optional("degree_growth_max_gain", g.MaxGain), node("degree_growth_max_gain_at", g.MaxGainAt))
}
