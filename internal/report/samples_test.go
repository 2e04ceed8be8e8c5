package report_test

import (
	"fmt"
	"math"
	"strings"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/internal/testenv/samplerun"
	"github.com/relay-overlay/relays/internal/topology"
)

func TestChartsFollowTheEvents(t *testing.T) {
	d, omitted := report.PageData(samplerun.Story())
	require.Empty(t, omitted)
	require.Equal(t, report.Histogram{{1, 2}, {2, 2}}, d.Before)
	require.Equal(t, report.Histogram{{1, 3}, {3, 1}}, d.After)
	require.Equal(t, []report.Series{{"leavers", []int64{0, report.Tick(d.Clock, 40*ms)}, []int64{1, 0}}}, d.Leavers)
	require.Equal(t, []int64{0, 4, 1200}, d.Messages[0].Values)
}

func TestSamplingIsDeclaredAndSparesTheCharts(t *testing.T) {
	r := samplerun.WithDepartures(samplerun.Generated(t, "random", 200))
	for i := range 2000 {
		r.Events = append(r.Events, report.Event{At: ms, Node: i % 200, Text: fmt.Sprint("note ", i)})
	}
	whole, _ := report.PageData(r)
	d, omitted := report.PageDataWithin(r, 50, 40, 100, 50)
	for _, want := range []string{"50 of 200 nodes", "a sample of the links", "late notes", "the details of"} {
		require.Contains(t, strings.Join(omitted, "\n"), want)
	}
	require.Len(t, d.Names, 50)
	require.Equal(t, whole.After, d.After)
	require.Equal(t, whole.Leavers, d.Leavers)
}

func TestLayoutKeepsNodesApartAndLinksShort(t *testing.T) {
	runs := map[string]*report.Run{"parts": samplerun.Union(samplerun.Generated(t, "grid", 30), samplerun.Generated(t, "ring", 9), samplerun.Generated(t, "line", 1), samplerun.Generated(t, "line", 1))}
	for _, kind := range topology.Kinds() {
		for _, n := range []int{1, 2, 3, 7, 70, 700} {
			if kind != "clique" || n < 100 {
				runs[fmt.Sprintf("%s:%d", kind, n)] = samplerun.Generated(t, kind, n)
			}
		}
	}
	for name, r := range runs {
		p := report.Layout(r)
		nearest, anyPair, linked := math.Inf(1), 0.0, 0.0
		for v := range p {
			require.True(t, real(p[v]) >= 0 && imag(p[v]) >= 0, "%s: node %d is at %v", name, v, p[v])
			for w := range v {
				nearest = min(nearest, report.Length(p[v]-p[w]))
				anyPair += report.Length(p[v]-p[w]) / float64(len(p)*(len(p)-1)/2)
			}
		}
		for _, l := range r.Links {
			linked += report.Length(p[l.From]-p[l.To]) / float64(len(r.Links))
		}
		require.Greater(t, nearest, 0.1, name)
		if len(p) > 10 && !strings.HasPrefix(name, "clique") {
			require.Less(t, linked, 0.8*anyPair, name)
		}
	}
}
