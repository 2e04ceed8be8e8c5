package sim

import (
	"cmp"
	"fmt"
	"maps"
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
	cfg.EveryStep, cfg.MaySplit = true, true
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
	splits := 0
	for seed := range uint64(24) {
		cfg := departure(t, []string{"tree:14", "ring:14", "grid:16"}[seed%3], "50%", seed)
		cfg.Abrupt, cfg.LeaveOver, cfg.MaxTime = true, 80*time.Millisecond, time.Second
		var leeway time.Duration
		if seed%4 == 1 {
			cfg.Overlay, leeway = List, 3*cfg.Delay.Max // References are then lost in transit.
		}
		r := mustRun(t, cfg)
		if r.ComponentsAfter == 1 {
			continue
		}
		splits++
		index := indexOf(cfg.Graph.Names)
		var when, a, b string
		_, err := fmt.Sscanf(r.Violations[0], "the network split: since %s no path joins the stayers %q and %q", &when, &a, &b)
		require.NoError(t, err)
		at, err := time.ParseDuration(when)
		require.NoError(t, err)
		require.InDelta(t, partings(t, cfg)[[2]int{index[a], index[b]}], at, float64(leeway), "seed %d", seed)
	}
	require.Greater(t, splits, 15)
}

// Whatever causes or heals a split, nodes are marked exactly while the chart shows more than one component.
func TestTheMarksOfASplitAgreeWithTheChart(t *testing.T) {
	passing, mixed := 0, 0
	for seed := range uint64(24) {
		cfg := departure(t, []string{"tree:9", "tree:30"}[seed%2], "25%", seed)
		cfg.Abrupt, cfg.Record, cfg.LeaveOver = true, true, 200*time.Millisecond
		switch seed % 3 {
		case 0:
			cfg.Corrupt = 0.3
		case 1:
			cfg.JoinLinks = 3
			cfg.Events, _ = Joins(cfg.Graph, 3, cfg.LeaveOver, seed)
		}
		r := mustRun(t, cfg)
		page, s := r.page, r.page.Split
		if s == nil {
			require.Equal(t, OK, r.Verdict, "seed %d", seed)
			continue
		}
		rise := slices.IndexFunc(page.Components, func(s report.ComponentSample) bool { return s.Count > 1 })
		require.Equal(t, page.Components[rise].At, s.First.At, "seed %d", seed)
		last := page.Components[len(page.Components)-1]
		require.Equal(t, last.Count, max(len(s.Parts), 1), "seed %d", seed)
		require.Equal(t, r.Verdict == Violated, s.Violation, "seed %d", seed)

		marked, joined := map[int]bool{}, map[int]bool{}
		slices.SortStableFunc(page.Events, func(a, b report.Event) int { return cmp.Compare(a.At, b.At) })
		for _, e := range page.Events {
			switch e.Kind {
			case report.Joined:
				joined[e.Node] = true
			case report.CutOff:
				marked[e.Node] = true
				require.True(t, e.Node < r.Processes || joined[e.Node], "seed %d: %d is cut off before it joins", seed, e.Node)
			case report.Reconnected, report.AskedToLeave:
				delete(marked, e.Node)
			default:
			}
		}
		var want []int
		for _, p := range s.Parts[min(1, len(s.Parts)):] {
			if want = append(want, p.Nodes...); s.Violation && !p.Violation {
				mixed++
			}
		}
		require.ElementsMatch(t, want, slices.Collect(maps.Keys(marked)), "seed %d", seed)
		passing += s.Passing
	}
	require.Positive(t, passing)
	require.Positive(t, mixed)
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
	require.False(t, r.page.Split.Violation)
	require.Equal(t, []int{2, 3, 4}, r.page.Split.Parts[0].Nodes)
	require.Equal(t, at, r.page.Split.Parts[1].CutOff.At)
	require.Contains(t, r.figures(), report.Fact{Label: "Components", Value: "1 → 2", Note: "corruptions or faults cut links, and left 2 components that each had to stay connected"})
}

func TestASplitByAPanicHasItsMoment(t *testing.T) {
	const at = 30 * time.Millisecond
	cfg := departure(t, "line:3", "none", 1)
	cfg.Record, cfg.Events = true, []Event{{At: at, Kind: Leave, Node: "1"}}
	cfg.Protocol = reacting{leave: func(process.Context) { panic("on purpose") }}.everywhere
	r := mustRun(t, cfg)
	wantVerdict(t, r, Violated, "on purpose")
	require.True(t, r.page.Split.Violation)
	require.Equal(t, at, r.page.Split.Parts[1].CutOff.At)
}

func TestComponentsOfTheInputAreNoSplit(t *testing.T) {
	cfg := Config{Graph: &Graph{Names: []string{"a", "b", "c"}, Edges: []Edge{{From: 0, To: 1}}}, Deterministic: true, Record: true}
	r := runOK(t, cfg)
	require.Nil(t, r.page.Split)
	require.Equal(t, 2, r.ComponentsAtStart)
}
