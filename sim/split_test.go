package sim

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/report"
	"github.com/relay-overlay/relays/process"
)

// partings checks a run after every step. It returns, for each pair of processes, since when no path has joined them.
func partings(t *testing.T, cfg Config) map[[2]int]time.Duration {
	since := map[[2]int]time.Duration{}
	cfg.EveryStep, cfg.MaySplit, cfg.Record = true, true, false
	cfg.Check = func(s *State) error {
		sets := s.c.judge.components()
		for a := range sets {
			for b := range sets {
				if _, apart := since[[2]int{a, b}]; sets.Find(a) == sets.Find(b) {
					delete(since, [2]int{a, b})
				} else if !apart {
					since[[2]int{a, b}] = s.c.clock.Now()
				}
			}
		}
		return nil
	}
	mustRun(t, cfg)
	return since
}

func TestTheMomentOfASplitIsThatOfCheckingEveryStep(t *testing.T) {
	parts := 0
	for seed := range uint64(24) {
		cfg := departure(t, []string{"tree:14", "ring:14", "grid:16"}[seed%3], "50%", seed)
		cfg.Abrupt, cfg.Record, cfg.LeaveOver, cfg.MaxTime = true, true, 80*time.Millisecond, time.Second
		var leeway time.Duration
		if seed%4 == 1 {
			cfg.Overlay, leeway = List, 3*cfg.Delay.Max // References are then lost in transit.
		}
		r := mustRun(t, cfg)
		if r.page.Split == nil {
			require.Equal(t, 1, r.ComponentsAfter, "seed %d", seed)
			continue
		}
		want, largest := partings(t, cfg), r.page.Split.Parts[0].Nodes[0]
		require.Len(t, r.page.Split.Parts, r.ComponentsAfter, "seed %d", seed)
		for _, p := range r.page.Split.Parts[1:] {
			parts++
			require.InDelta(t, want[[2]int{largest, p.Nodes[0]}], p.CutOff.At, float64(leeway), "seed %d: the part %v", seed, p.Nodes)
		}
		first := r.page.Split.Parts[1].CutOff.At
		wantVerdict(t, r, Violated, fmt.Sprintf("since %v no path", first))
		rise := slices.IndexFunc(r.page.Components, func(s report.ComponentSample) bool { return s.Count > 1 })
		require.LessOrEqual(t, r.page.Components[rise].At, first, "seed %d: the chart rises late", seed)
	}
	require.Greater(t, parts, 20)
}

func TestASplitOnSeveralCoresHasItsMoment(t *testing.T) {
	const at = 30 * time.Millisecond
	cfg := departure(t, "line:3", "none", 1)
	cfg.Abrupt, cfg.Deterministic, cfg.Record = true, false, true
	cfg.Events = []Event{{At: at, Kind: Leave, Node: "1"}}
	r := mustRun(t, cfg)
	stop := slices.IndexFunc(r.page.Events, func(e report.Event) bool { return e.Kind == report.Stopped })
	wantVerdict(t, r, Violated, fmt.Sprintf("since %v no path", r.page.Events[stop].At))
}

func TestASplitByACrashIsShownAsAllowed(t *testing.T) {
	const at = 30 * time.Millisecond
	cfg := departure(t, "line:5", "none", 1)
	cfg.Record, cfg.Events = true, []Event{{At: at, Kind: Kill, Node: "1"}}
	r := runOK(t, cfg)
	require.True(t, r.page.Split.Allowed)
	require.Equal(t, []int{2, 3, 4}, r.page.Split.Parts[0].Nodes)
	require.Equal(t, at, r.page.Split.Parts[1].CutOff.At)
	require.Contains(t, r.figures(), report.Fact{Label: "Components", Value: "1 → 2", Note: "Up to 2 are allowed, since corruptions or faults cut links"})
}

func TestASplitByAPanicHasItsMoment(t *testing.T) {
	const at = 30 * time.Millisecond
	cfg := departure(t, "line:3", "none", 1)
	cfg.Record, cfg.Events = true, []Event{{At: at, Kind: Leave, Node: "1"}}
	cfg.Protocol = reacting{leave: func(process.Context) { panic("on purpose") }}.everywhere
	r := mustRun(t, cfg)
	wantVerdict(t, r, Violated, "on purpose")
	require.False(t, r.page.Split.Allowed)
	require.Equal(t, at, r.page.Split.Parts[1].CutOff.At)
}

func TestComponentsOfTheInputAreNoSplit(t *testing.T) {
	cfg := Config{Graph: &Graph{Names: []string{"a", "b", "c"}, Edges: []Edge{{From: 0, To: 1}}}, Deterministic: true, Record: true}
	r := runOK(t, cfg)
	require.Nil(t, r.page.Split)
	require.Equal(t, 2, r.ComponentsAtStart)
}
