package report

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testenv"
)

func TestSpansAgreeWithReplayingTheEvents(t *testing.T) {
	const nodes, end = 4, 6
	testenv.EachSeed(t, 1000, func(rng *rand.Rand) {
		r := &Run{Nodes: make([]string, nodes), Links: []Link{{0, 1}, {0, 1}, {2, 2}}}
		for range rng.IntN(41) {
			r.Events = append(r.Events, Event{
				At:   time.Duration(rng.IntN(end + 1)),
				Kind: [...]Kind{LinkAdded, LinkAdded, LinkAdded, LinkRemoved, LinkRemoved, Stopped}[rng.IntN(6)],
				Node: rng.IntN(nodes), Peer: rng.IntN(nodes),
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

func TestABriefSplitSurvivesThinning(t *testing.T) {
	r := &Run{}
	for i := range 100_000 {
		r.Components = append(r.Components, ComponentSample{time.Duration(i) * time.Millisecond, 1})
	}
	r.Components[54_321].Count = 2
	d, _ := newPageData(r, defaultLimits())
	require.LessOrEqual(t, len(d.Components[0].Values), 3*(sliderSteps+1))
	require.Contains(t, d.Components[0].Values, int64(2))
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
