package sim

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/relay-overlay/relays/process"
)

func TestAJoinerLinksToDistinctStayers(t *testing.T) {
	for links, want := range map[int]int{0: 1, 3: 3, 9: 4} {
		cfg := Config{Graph: &Graph{Names: []string{"a", "b", "c", "d", "gone"}}, Leave: []string{"gone"}, Deterministic: true, JoinLinks: links}
		cfg.Events = []Event{{At: ms, Kind: Join, Node: "new", Peer: "d"}}
		g := runOK(t, cfg).Graph
		if degrees := g.Degrees(); len(g.Edges) != want || degrees[3] != 1 || degrees[4] != want {
			t.Errorf("with %d links: %+v", links, g)
		}
	}
}

// Those who have left, or have yet to join, must not pass their chance on to one stayer.
func TestEachStayerIsAsLikelyAContact(t *testing.T) {
	contacts := map[string]int{}
	for seed := range uint64(300) {
		cfg := Config{Graph: &Graph{Names: []string{"a", "b", "c", "d", "e", "f"}}, Leave: []string{"a", "b", "c"}, Deterministic: true, Seed: seed}
		cfg.Events = []Event{{At: ms, Kind: Join, Node: "new"}}
		g := runOK(t, cfg).Graph
		contacts[g.Names[g.Edges[0].To]]++
	}
	if min(contacts["d"], contacts["e"], contacts["f"]) < 75 {
		t.Errorf("the contacts were %v", contacts)
	}
}

func TestANodeReturnsAsANewProcess(t *testing.T) {
	for _, end := range []EventKind{Leave, Kill, Vanish} {
		for _, away := range []time.Duration{0, 5 * ms, time.Minute} {
			cfg := departure(t, "ring:5", "none", 1)
			cfg.EveryStep, cfg.SkipIdle = true, true
			cfg.Events = []Event{
				{At: ms, Kind: end, Node: "2"}, {At: ms + away, Kind: Rejoin, Node: "2"},
				{At: 2 * time.Minute, Kind: Leave, Node: "2"}, {At: 2 * time.Minute, Kind: Rejoin, Node: "2"},
			}
			r := runOK(t, cfg)
			names := slices.Sorted(slices.Values(r.Graph.Names))
			if !slices.Equal(names, cfg.Graph.Names) || r.ComponentsAfter != 1 || r.LayersShutDown+r.Damage.Crashes != 2 || r.Joined != 2 || r.Damage.Restarts != 0 {
				t.Errorf("after %s and %v: %+v", end, away, r)
			}
		}
	}
}

func TestLaterEventsHideNoSplit(t *testing.T) {
	for name, later := range map[string]Event{
		"a joiner links both sides": {At: time.Second, Kind: Join, Node: "new"},
		"one side leaves":           {At: time.Second, Kind: Leave, Node: "0"},
	} {
		t.Run(name, func(t *testing.T) {
			cfg := departure(t, "line:3", "nodes:1", 1)
			cfg.JoinLinks, cfg.Events = 2, []Event{later}
			runOK(t, cfg)
			cfg.Abrupt = true
			r := mustRun(t, cfg)
			if wantVerdict(t, r, Violated, "since 0s no path joins"); r.ClockSeconds < 1 {
				t.Errorf("the split was found at %v s, before the event that would hide it", r.ClockSeconds)
			}
		})
	}
}

func TestASearchTakesABaseInWhichANodeReturns(t *testing.T) {
	base := Config{Graph: generate(t, "ring:3", 1), Events: []Event{{Kind: Leave, Node: "2"}, {At: time.Second, Kind: Rejoin, Node: "2"}}}
	if f := explore(t, Search{Runs: 100, Base: base, Faults: []EventKind{Restart, Leave}}); f.Verdict != OK {
		t.Errorf("%s: %q", f.Verdict, f.Violations)
	}
}

func TestEventsOutOfOrderAreRefused(t *testing.T) {
	for words, events := range map[string][]Event{
		`"x" is to leave before it has joined`:         {{Kind: Leave, Node: "x"}, {Kind: Join, Node: "x"}},
		`"x" is to rejoin before it has joined`:        {{Kind: Kill, Node: "x"}, {Kind: Rejoin, Node: "x"}, {At: ms, Kind: Join, Node: "x"}},
		`event 1: "1" is to rejoin before it has left`: {{Kind: Rejoin, Node: "1"}, {At: ms, Kind: Leave, Node: "1"}},
		`event 2: "0" is to rejoin before it has left`: {{At: ms, Kind: Rejoin, Node: "0"}, {At: ms, Kind: Rejoin, Node: "0"}},
	} {
		cfg := departure(t, "line:3", "nodes:0", 1)
		cfg.Events = events
		_, err := Run(t.Context(), cfg)
		wantError(t, err, words)
	}
}

// replacing has each first node of a ring leave, and another join, gap apart.
func replacing(t *testing.T, gap time.Duration) Config {
	cfg := departure(t, "ring:20", "none", 1)
	cfg.SkipIdle, cfg.JoinLinks, cfg.MaxTime = true, 2, 0
	for i, name := range cfg.Graph.Names {
		at := time.Duration(2*i+1) * gap
		cfg.Events = append(cfg.Events, Event{At: at, Kind: Leave, Node: name}, Event{At: at + gap, Kind: Join, Node: fmt.Sprint("new", i)})
	}
	return cfg
}

func TestARunThatIsCutShortCountsThoseWhoHaveYetToLeave(t *testing.T) {
	cfg := replacing(t, time.Hour)
	cfg.MaxTime = time.Minute
	if r := mustRun(t, cfg); r.Verdict != Timeout || r.ComponentsBefore != 1 || r.ComponentsAfter != 1 {
		t.Errorf("%s with %d and %d components", r.Verdict, r.ComponentsBefore, r.ComponentsAfter)
	}
}

func TestIdleTimeCostsNoMessages(t *testing.T) {
	short, long := runOK(t, replacing(t, 10*time.Second)), runOK(t, replacing(t, 100*time.Hour))
	if a, b := sum(short.LayerMessages), sum(long.LayerMessages); b > 2*a || long.ClockSeconds < 4000*3600 {
		t.Errorf("%d messages in %v s, and %d in %v s", a, short.ClockSeconds, b, long.ClockSeconds)
	}
}

// ticking counts its Timeouts.
type ticking struct {
	process.Base
	hurries bool
	count   *int
}

func (p ticking) Start(ctx process.Context) {
	if p.hurries {
		ctx.Hurry()
	}
}

func (p ticking) Timeout(ctx process.Context) {
	*p.count++
	p.Start(ctx)
}

func TestOnlyIdleTimeoutsAreSkippedAndOnlyUntilTheLastEvent(t *testing.T) {
	var counts [2]int
	cfg := departure(t, "line:2", "none", 1)
	cfg.SkipIdle, cfg.MinTime, cfg.Events = true, 20*time.Second, []Event{{At: 10 * time.Second, Kind: Send, Node: "0"}}
	cfg.Protocol = func(p Process) process.Protocol { return ticking{hurries: p.Index == 1, count: &counts[p.Index]} }
	cfg.Graph.Edges = nil
	cfg.Check = func(s *State) error {
		return expect(s.Now() >= 10*time.Second || counts[0] == 0, "no Timeout of the idle process")
	}
	if runOK(t, cfg); counts[0] == 0 || counts[1] < 80 {
		t.Errorf("the idle process had %d Timeouts, and the one in a hurry %d", counts[0], counts[1])
	}
}

func TestTheSearchFindsNothingWhenIdleTimeIsSkipped(t *testing.T) {
	t.Parallel()
	if f := explore(t, Search{Runs: 300, Seed: 2, Base: Config{SkipIdle: true, JoinLinks: 2}}); f.Verdict != OK {
		t.Errorf("%s: %q", f.Verdict, f.Violations)
	}
}
