package main

import (
	"encoding/csv"
	"os"
	"strconv"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/sim"
)

// byColumn reads CSV into a map for each row.
func byColumn(t *testing.T, text string) (rows []map[string]string) {
	t.Helper()
	records, err := csv.NewReader(strings.NewReader(text)).ReadAll()
	require.NoError(t, err)
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestTheSummaryHasMeasuresOnRequest(t *testing.T) {
	run := func(status int, more ...string) string {
		return call(t, status, append([]string{"run", "--topology", "line:4", "--deterministic"}, more...)...).stdout
	}
	require.NotContains(t, run(exitOK, "--report", os.DevNull), "diameter")
	wantWords(t, run(exitOK, "--leave", "nodes:1", "--measures"), "diameter        3 before, 2 after", "mean 0.72, worst 1.00, over 3 pairs")
	wantWords(t, run(exitOK, "--leave", "all", "--measures"), "3 before, none after", "no process of the start has stayed")
	wantWords(t, run(exitFailed, "--leave", "nodes:1", "--measures", "--departure", "abrupt"), "over 1 pair, 2 more came apart")

	var sampled table
	sampled.measures(&sim.GraphMeasures{
		Before:  sim.GraphShape{Diameter: new(9), SampledSources: 128},
		Stayers: 2, Growth: sim.DegreeGrowth{MaxGain: new(0), MaxGainAt: &sim.NodeDegrees{}},
		Stretch: sim.Stretch{Pairs: 1, Mean: new(1.0), Worst: new(2.0), SampledSources: 64},
	})
	wantWords(t, sampled.lines.String(), "at least 9 before", "worst at least 2.00", "128 sources before, all sources after, 64 sources")
}

func TestTheJSONHasMeasuresUnlessRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	for _, args := range [][]string{
		{"run", "--topology", "ring:5", "--deterministic", "--save-run", "run.json"}, {"replay", "run.json"}, {"scenario", "figure1"},
		{"transform", "--from", "line:4", "--to", "star:4", "--deterministic"},
	} {
		r := parse[sim.Result](t, call(t, exitOK, append(args, "--json", "--measure-every", "10ms")...))
		require.Equal(t, r.MaxDegreeBefore, *r.GraphMeasures.Before.MaxDegree, args)
		require.Equal(t, r.MaxDegreeAfter, *r.GraphMeasures.After.MaxDegree, args)
		require.Equal(t, 0.01, r.Series.EverySeconds, args)
		plain := parse[sim.Result](t, call(t, exitOK, append(args, "--json", "--measures=false")...))
		require.Nil(t, plain.GraphMeasures, args)
		require.Equal(t, r.Digest, plain.Digest, args)
	}
	require.Nil(t, parse[sim.Result](t, call(t, exitOK, "run", "--service", "--topology", "ring:2", "--traffic", "1", "--json")).GraphMeasures)
}

func TestDegreesAndSamplesAreSavedAsCSV(t *testing.T) {
	t.Chdir(t.TempDir())
	call(t, exitOK, "run", "--topology", "star:3", "--leave", "nodes:1", "--deterministic", "--save-degrees", "d.csv")
	require.Equal(t, "node,degree_before,degree_after,gain,factor\n0,2,1,-1,0.5\n2,1,1,0,1\n", content(t, "d.csv"))

	churn := []string{"run", "--topology", "ring:5", "--churn", "20", "--save-series", "s.csv"}
	call(t, exitOK, churn...)
	rows := byColumn(t, content(t, "s.csv"))
	require.Greater(t, len(rows), 50, "churn has an interval of its own")
	require.Equal(t, "20", rows[len(rows)-1]["departures"])
	call(t, exitOK, append(churn, "--measure-every", "1h")...)
	require.Equal(t, "3600", byColumn(t, content(t, "s.csv"))[1]["seconds"])
}

func TestASweepSavesTheGraphThatEachRowNames(t *testing.T) {
	t.Chdir(t.TempDir())
	rows := byColumn(t, call(t, exitOK, "sweep", "--topology", "ring:6,random:9", "--leave", "1,3", "--deterministic",
		"--save-graphs", "out/graphs", "--graph-format", "graphml.gz").stdout)
	require.Len(t, rows, 4)
	for _, row := range rows {
		g, _, err := sim.LoadGraph(row["graph_file"], sim.GraphOptions{})
		require.NoError(t, err)
		require.Equal(t, row["after_nodes"], strconv.Itoa(len(g.Names)))
		require.Equal(t, row["after_links"], strconv.Itoa(g.Stats().Pairs))
	}
	o := call(t, exitBadInput, "sweep", "--topology", rows[1]["graph_file"], "--save-graphs", "out/graphs/", "--graph-format", "graphml.gz")
	wantWords(t, o.stderr, "could overwrite the input")

	row := byColumn(t, call(t, exitOK, "sweep", "--topology", "ring:5", "--churn", "5", "--measures=false").stdout)[0]
	require.Equal(t, []string{"true", "none", ""}, []string{row["deterministic"], row["leave"], row["after_nodes"]})
}

func TestBadMeasureFlagsAreRefused(t *testing.T) {
	t.Chdir(t.TempDir())
	for args, words := range map[string]string{
		"run --measure-every -1s":                   "negative",
		"run --save-series s.csv":                   "needs an interval",
		"run --save-degrees d.csv --measures=false": "needs the measures",
		"run --save-degrees absent/d.csv":           "--save-degrees",
		"run --service --measures":                  "no graph of links",
		"sweep --service --save-graphs d":           "no graph of links",
		"sweep --measure-every 1s":                  "add --json",
		"sweep --graph-format csv":                  "needs --save-graphs",
		"sweep --save-graphs d --graph-format png":  "none of txt",
	} {
		wantWords(t, call(t, exitBadInput, strings.Fields(args)...).stderr, words)
	}
	files, err := os.ReadDir(".")
	require.NoError(t, err)
	require.Empty(t, files)
}
