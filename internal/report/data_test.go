package report

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
	"pgregory.net/rapid"

	"github.com/relay-overlay/relays/internal/topology"
)

func TestSpansAgreeWithReplayingTheEvents(t *testing.T) {
	const nodes, end = 4, 6
	rapid.Check(t, func(t *rapid.T) {
		node := rapid.IntRange(0, nodes-1)
		r := &Run{Nodes: make([]string, nodes), Links: []Link{{0, 1}, {0, 1}, {2, 2}}}
		for range rapid.IntRange(0, 40).Draw(t, "events") {
			r.Events = append(r.Events, Event{
				At:   time.Duration(rapid.IntRange(0, end).Draw(t, "at")),
				Kind: rapid.SampledFrom([]Kind{LinkAdded, LinkAdded, LinkAdded, LinkRemoved, LinkRemoved, Stopped}).Draw(t, "kind"),
				Node: node.Draw(t, "node"), Peer: node.Draw(t, "peer"),
			})
		}
		spans := newTimeline(r).spans
		for now := range time.Duration(end + 1) {
			var got []Link
			for _, s := range spans {
				if s.start <= now && now < s.end {
					got = append(got, Link{int(s.from), int(s.to)})
				}
			}
			require.ElementsMatch(t, replayLinks(r, now), got, "at %d", now)
		}
	})
}

func replayLinks(r *Run, until time.Duration) []Link {
	links, stopped := slices.Clone(r.Links), map[int]bool{}
	for now := range until + 1 {
		for _, e := range r.Events {
			switch i := slices.Index(links, Link{e.Node, e.Peer}); {
			case e.At != now:
			case e.Kind == LinkAdded:
				links = append(links, Link{e.Node, e.Peer})
			case e.Kind == LinkRemoved && i >= 0:
				links = slices.Delete(links, i, i+1)
			case e.Kind == Stopped:
				stopped[e.Node] = true
			}
		}
	}
	return slices.DeleteFunc(links, func(l Link) bool { return stopped[l.From] || stopped[l.To] })
}

func TestChartsFollowTheEvents(t *testing.T) {
	d, omitted := newPageData(story(), defaultLimits())
	require.Empty(t, omitted)
	require.Equal(t, histogram{{1, 2}, {2, 2}}, d.Before)
	require.Equal(t, histogram{{1, 3}, {3, 1}}, d.After)
	require.Equal(t, []series{{"leavers", []int64{0, d.Clock.tick(40 * ms)}, []int64{1, 0}}}, d.Leavers)
	require.Equal(t, []int64{0, 4, 1200}, d.Messages[0].Values)
}

func TestABriefSplitSurvivesThinning(t *testing.T) {
	r := &Run{}
	for i := range 100_000 {
		r.Components = append(r.Components, ComponentSample{time.Duration(i) * ms, 1})
	}
	r.Components[54_321].Count = 2
	d, _ := newPageData(r, defaultLimits())
	require.LessOrEqual(t, len(d.Components[0].Values), 3*(sliderSteps+1))
	require.Contains(t, d.Components[0].Values, int64(2))
}

func TestSamplingIsDeclaredAndSparesTheCharts(t *testing.T) {
	r := withDepartures(generated(t, "random", 200))
	for i := range 2000 {
		r.Events = append(r.Events, Event{At: ms, Node: i % 200, Text: fmt.Sprint("note ", i)})
	}
	whole, _ := newPageData(r, defaultLimits())
	d, omitted := newPageData(r, limits{nodes: 50, spans: 40, events: 100, textBytes: 50})
	for _, want := range []string{"50 of 200 nodes", "a sample of the links", "late notes", "the details of"} {
		require.Contains(t, strings.Join(omitted, "\n"), want)
	}
	require.Len(t, d.Names, 50)
	require.Equal(t, whole.After, d.After)
	require.Equal(t, whole.Leavers, d.Leavers)
}

func TestASplitIsCountedWholeHoweverLittleIsDrawn(t *testing.T) {
	const nodes = 3 * listedParts
	r := &Run{Nodes: make([]string, nodes), Split: &Split{Parts: []Part{{Nodes: []int{0}}}}}
	for v := 1; v < nodes; v++ {
		r.Split.Parts = append(r.Split.Parts, Part{Nodes: []int{v}})
	}
	d, _ := newPageData(r, limits{nodes: 50})
	require.Len(t, d.Split.Parts, listedParts)
	require.Equal(t, []int{nodes, nodes - 1}, []int{d.Split.Total, d.Split.CutOffStayers})
}

func TestLayoutKeepsNodesApartAndLinksShort(t *testing.T) {
	runs := map[string]*Run{"parts": union(generated(t, "grid", 30), generated(t, "ring", 9), generated(t, "line", 1), generated(t, "line", 1))}
	for _, kind := range topology.Kinds() {
		for _, n := range []int{1, 2, 3, 7, 70, 700} {
			if kind != "clique" || n < 100 {
				runs[fmt.Sprintf("%s:%d", kind, n)] = generated(t, kind, n)
			}
		}
	}
	for name, r := range runs {
		p := layout(newGraph(len(r.Nodes), newTimeline(r).spans, func(span) bool { return true }))
		nearest, anyPair, linked := math.Inf(1), 0.0, 0.0
		for v := range p {
			require.True(t, real(p[v]) >= 0 && imag(p[v]) >= 0, "%s: node %d is at %v", name, v, p[v])
			for w := range v {
				nearest = min(nearest, length(p[v]-p[w]))
				anyPair += length(p[v]-p[w]) / float64(len(p)*(len(p)-1)/2)
			}
		}
		for _, l := range r.Links {
			linked += length(p[l.From]-p[l.To]) / float64(len(r.Links))
		}
		require.Greater(t, nearest, 0.1, name)
		if len(p) > 10 && !strings.HasPrefix(name, "clique") {
			require.Less(t, linked, 0.8*anyPair, name)
		}
	}
}
