package sim

import (
	"bytes"
	"context"
	"encoding/csv"
	"encoding/json"
	"errors"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/sim/internal/graphstat"
)

func measured(t *testing.T, cfg Config) *GraphMeasures {
	t.Helper()
	cfg.MeasureGraph = true
	return mustRun(t, cfg).GraphMeasures
}

func TestMeasuresOfALineWhoseMiddleLeaves(t *testing.T) {
	got, err := json.Marshal(measured(t, departure(t, "line:4", "nodes:1", 1)))
	require.NoError(t, err)
	require.JSONEq(t, `{
		"before": {"nodes": 4, "links": 3, "components": 1, "largest_component_share": 1, "mean_degree": 1.5, "max_degree": 2,
			"diameter": 3, "mean_distance": 1.6666666666666667, "bridges": 3, "cut_vertices": 2},
		"after": {"nodes": 3, "links": 2, "components": 1, "largest_component_share": 1, "mean_degree": 1.3333333333333333, "max_degree": 2,
			"diameter": 2, "mean_distance": 1.3333333333333333, "bridges": 2, "cut_vertices": 1},
		"stayers": 3,
		"stretch": {"pairs": 3, "pairs_apart": 0, "mean": 0.7222222222222222, "worst": 1},
		"degree_growth": {"mean_factor": 1, "max_factor": 1, "max_factor_at": {"node": "0", "before": 1, "after": 1},
			"max_gain": 0, "max_gain_at": {"node": "0", "before": 1, "after": 1},
			"distribution": [{"before": 1, "after": 1, "stayers": 2}, {"before": 2, "after": 2, "stayers": 1}]}
	}`, string(got))
}

func TestWhatIsNotDefinedIsNil(t *testing.T) {
	m := measured(t, departure(t, "ring:5", "all", 1))
	require.Equal(t, GraphMeasures{Before: m.Before, Growth: DegreeGrowth{Distribution: []DegreeCount{}, Nodes: []NodeDegrees{}}}, *m)

	cfg := departure(t, "star:5", "hubs:1", 1)
	cfg.Abrupt = true
	m = measured(t, cfg)
	require.Equal(t, Stretch{PairsApart: 6}, m.Stretch)
	require.Equal(t, GraphShape{Nodes: 4, Components: 4, LargestShare: new(0.25), MeanDegree: new(0.0), MaxDegree: new(0)}, m.After)
	require.Equal(t, -1, *m.Growth.MaxGain)

	m = measured(t, Config{Graph: &Graph{Names: []string{"=a"}}, Deterministic: true, Events: []Event{{Kind: Join, Node: "b", Peer: "=a"}}})
	require.Nil(t, m.Growth.MaxFactor)
	var file bytes.Buffer
	require.NoError(t, m.Growth.WriteCSV(&file))
	require.Equal(t, "node,degree_before,degree_after,gain,factor\n'=a,0,1,1,\n", file.String())
}

func TestEachStayerHasItsOwnDegrees(t *testing.T) {
	cfg := departure(t, "scalefree:60", "hubs:30%", 3)
	cfg.MeasureGraph = true
	r := runOK(t, cfg)
	before, after, index := cfg.Graph.Degrees(), r.Graph.Degrees(), indexOf(cfg.Graph.Names)
	g := r.GraphMeasures.Growth
	require.Len(t, g.Nodes, 42)
	for i, name := range r.Graph.Names {
		d := NodeDegrees{name, before[index[name]], after[i]}
		require.Equal(t, d, g.Nodes[i])
		require.LessOrEqual(t, d.After-d.Before, *g.MaxGain)
		require.LessOrEqual(t, float64(d.After)/float64(d.Before), *g.MaxFactor)
	}
	require.Equal(t, *g.MaxGain, g.MaxGainAt.After-g.MaxGainAt.Before)
	require.Equal(t, *g.MaxFactor, float64(g.MaxFactorAt.After)/float64(g.MaxFactorAt.Before))
}

// eventful has a departure, a join, a crash and a restart.
func eventful(t *testing.T) Config {
	cfg := departure(t, "random:12", "nodes:0", 1)
	cfg.Lease, cfg.Traffic, cfg.Events = 100*time.Millisecond, 2, []Event{
		{At: 20 * time.Millisecond, Kind: Join, Node: "new", Peer: "1"},
		{At: 300 * time.Millisecond, Kind: Vanish, Node: "2"},
		{At: 400 * time.Millisecond, Kind: Restart, Node: "3", Peer: "4"},
	}
	return cfg
}

func TestARestartedProcessIsNoStayer(t *testing.T) {
	m := measured(t, eventful(t))
	require.Equal(t, []int{11, 9}, []int{m.After.Nodes, m.Stayers})
	require.False(t, slices.ContainsFunc(m.Growth.Nodes, func(d NodeDegrees) bool { return d.Node == "3" }))
}

func TestANodeThatReturnsIsNoStayer(t *testing.T) {
	cfg := departure(t, "ring:5", "none", 1)
	cfg.Events = []Event{{Kind: Leave, Node: "2"}, {At: time.Millisecond, Kind: Rejoin, Node: "2", Peer: "0"}}
	cfg.MeasureGraph, cfg.MaxTime = true, 2*time.Millisecond
	r := mustRun(t, cfg)
	require.Equal(t, []string{"0", "1", "2~old", "3", "4", "2"}, r.Graph.Names)
	require.Equal(t, []int{4, 1, 0}, []int{r.GraphMeasures.Stayers, r.Joined, r.Damage.Restarts})
}

func TestAnOldProcessGivesUpItsName(t *testing.T) {
	c := &cluster{members: []member{{name: "a"}, {name: "a~old"}, {name: "a"}, {name: "a"}}, index: map[string]int{"a": 0, "a~old": 1}}
	require.Equal(t, []string{"a~old~old~old", "a~old", "a~old~old", "a"}, c.distinctNames([]int{0, 1, 2, 3}))
}

func TestMeasuringLeavesTheRunAsItWas(t *testing.T) {
	corrupted := departure(t, "random:30", "30%", 2)
	corrupted.Corrupt, corrupted.Traffic = 0.3, 3
	for _, cfg := range []Config{eventful(t), corrupted, departure(t, "ring:500", "5", 1)} {
		plain := runOK(t, cfg)
		cfg.MeasureGraph, cfg.MeasureEvery = true, 7*time.Millisecond
		r := runOK(t, cfg)
		require.NotEmpty(t, r.Series.Samples)
		r.GraphMeasures, r.Series, r.WallSeconds, r.PeakMemoryBytes = nil, nil, plain.WallSeconds, plain.PeakMemoryBytes
		require.Equal(t, plain, r)
	}
}

func TestASeriesFollowsTheRun(t *testing.T) {
	cfg := eventful(t)
	cfg.MeasureGraph, cfg.MeasureEvery = true, 50*time.Millisecond
	r := runOK(t, cfg)
	samples := r.Series.Samples
	last := len(samples) - 1
	require.Equal(t, Sample{GraphShape: r.GraphMeasures.Before}, samples[0])
	require.Equal(t, Sample{r.ClockSeconds, r.GraphMeasures.After, 2, 1, 2}, samples[last])
	require.LessOrEqual(t, r.ClockSeconds-samples[last-1].Seconds, 0.05)
	require.False(t, r.Series.Thinned)
	for i, s := range samples[:last] {
		require.InDelta(t, 0.05*float64(i), s.Seconds, 1e-9)
		require.Equal(t, 12+s.Arrivals-s.Departures-s.Crashes, s.Nodes)
	}
}

func TestASafeDepartureNeverLooksLikeASplit(t *testing.T) {
	cfg := departure(t, "line:40", "50%", 1)
	cfg.MeasureEvery = 2 * time.Millisecond
	for _, s := range runOK(t, cfg).Series.Samples {
		require.Equal(t, 1, s.Components, "after %v s", s.Seconds)
	}
}

func TestEachOutputSaysWhatIsSampled(t *testing.T) {
	cfg := departure(t, "ring:6", "1", 1)
	cfg.MeasureGraph, cfg.MeasureEvery, cfg.Record = true, time.Second, true
	r := runOK(t, cfg)
	outputs := func() string {
		var all bytes.Buffer
		require.NoError(t, errors.Join(r.WriteReport(&all, ""), r.Series.WriteCSV(&all), json.NewEncoder(&all).Encode(r),
			(&Table{Rows: []Row{{Result: r}}}).WriteCSV(&all)))
		return all.String()
	}
	exact := outputs()
	r.GraphMeasures.Before.SampledSources, r.GraphMeasures.Stretch.SampledSources, r.Series.Samples[0].SampledSources = 6400, 1280, 1920
	sampled := outputs()
	for _, words := range []string{
		"≥ 3", "from 6,400 sources before, all after and 1,280 for", "from at least 1,920 sources", `"sampled_sources":`, ",6400,", ",1280,", ",1920,",
	} {
		require.True(t, strings.Contains(sampled, words) && !strings.Contains(exact, words), words)
	}
}

func TestFactorsFallIntoTheirBars(t *testing.T) {
	g := DegreeGrowth{MaxFactor: new(11.0), Distribution: []DegreeCount{{0, 4, 100}, {1, 11, 1}, {2, 1, 2}, {2, 2, 3}, {2, 3, 4}, {3, 5, 5}, {3, 6, 6}}}
	var counts []int
	for _, bar := range g.bars() {
		counts = append(counts, bar.Count)
	}
	require.Equal(t, []int{2, 3, 4, 11, 0, 0, 0, 1}, counts)
}

func TestALongSeriesIsThinned(t *testing.T) {
	// One run is known to be long from its start, and the other is not.
	for _, least := range []time.Duration{time.Second, 0} {
		cfg := departure(t, "line:3", "nodes:1", 1)
		cfg.MeasureEvery, cfg.MinTime = 10*time.Microsecond, least
		s := runOK(t, cfg).Series
		require.True(t, s.Thinned)
		require.InDelta(t, maxSamples*3/4, len(s.Samples), maxSamples/4+1)
		for i, sample := range s.Samples[:len(s.Samples)-1] {
			require.InDelta(t, s.EverySeconds*float64(i), sample.Seconds, 1e-9)
		}
	}
}

func TestOnlyTheCallersContextEndsMeasuring(t *testing.T) {
	cfg := departure(t, "ring:5", "1", 1)
	cfg.MeasureGraph, cfg.Timeout = true, time.Nanosecond
	require.Equal(t, 5, mustRun(t, cfg).GraphMeasures.Before.Links)

	ctx, cancel := context.WithCancel(t.Context())
	cfg.Timeout, cfg.Measure = 0, func(*State) map[string]float64 { cancel(); return nil }
	r, err := Run(ctx, cfg)
	require.NoError(t, err)
	require.Equal(t, OK, r.Verdict)
	require.Nil(t, r.GraphMeasures)
}

func TestASweepKeepsTheRowWhoseGraphItCannotSave(t *testing.T) {
	g, full := leaveGrid(), errors.New("the disk is full")
	g.Workers, g.SaveGraph = 1, func(run int, row Row) (string, error) {
		if run == 2 {
			return "lost", full
		}
		return strconv.Itoa(run) + "-" + strconv.Itoa(len(row.Result.Graph.Names)), nil
	}
	table, err := Sweep(t.Context(), g)
	require.ErrorIs(t, err, full)
	var file bytes.Buffer
	require.NoError(t, table.WriteCSV(&file))
	records, err := csv.NewReader(&file).ReadAll()
	require.NoError(t, err)
	var files, diameters []string
	for _, record := range records[1:] {
		files = append(files, record[slices.Index(records[0], "graph_file")])
		diameters = append(diameters, record[slices.Index(records[0], "before_diameter")])
	}
	require.Equal(t, []string{"0-7", "1-7", ""}, files)
	require.Equal(t, []string{"", "", ""}, diameters, "the runs were not measured")
}

// BenchmarkMeasures compares each graph with itself, so all of its nodes are stayers.
func BenchmarkMeasures(b *testing.B) {
	for _, source := range []string{"random:500", "random:10000", "random:60000", "random:1000000", "ring:1000000"} {
		b.Run(source, func(b *testing.B) {
			g := generate(b, source, 1)
			stayers := make([]graphstat.Match, len(g.Names))
			for i := range stayers {
				stayers[i] = graphstat.Match{Before: int32(i), After: int32(i)}
			}
			b.ReportAllocs()
			for b.Loop() {
				m := compareGraphs(b.Context(), g, g, stayers, 1)
				b.ReportMetric(float64(m.Stretch.SampledSources), "sampled-sources")
			}
		})
	}
}
