package sim

import (
	"fmt"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/relay-overlay/relays/internal/topology"
	"github.com/relay-overlay/relays/sim/internal/seeds"
)

// wantCleanDeparture checks the figures, which the verdict does not rest on.
func wantCleanDeparture(t *testing.T, cfg Config, r *Result) {
	t.Helper()
	sent := int64(len(cfg.Graph.Names) * cfg.Traffic)
	_, components := r.Graph.Components()
	switch {
	case r.Stopped != len(cfg.Leave) || r.LayersShutDown != len(cfg.Leave):
		t.Errorf("seed %d: of %d leavers, %d stopped and %d shut down", cfg.Seed, len(cfg.Leave), r.Stopped, r.LayersShutDown)
	case r.Messages != Messages{Sent: sent, Delivered: sent}:
		t.Errorf("seed %d: got %+v, want %d sent and delivered", cfg.Seed, r.Messages, sent)
	case len(r.Graph.Names) != len(cfg.Graph.Names)-len(cfg.Leave):
		t.Errorf("seed %d: %d processes are left", cfg.Seed, len(r.Graph.Names))
	case components != r.ComponentsBefore || components != r.ComponentsAfter:
		t.Errorf("seed %d: the final graph has %d components; before %d, after %d", cfg.Seed, components, r.ComponentsBefore, r.ComponentsAfter)
	case !r.Legal || len(r.Repairs) > 0:
		t.Errorf("seed %d: legal is %v, and a healthy run made the repairs %v", cfg.Seed, r.Legal, r.Repairs)
	}
}

// smallDeparture draws 2 to 12 processes with any links, of which any leave.
func smallDeparture(seed uint64) Config {
	rng := seeds.Search.Rand(seed, 0)
	n := 2 + int(seed%11)
	cfg := Config{Graph: &Graph{}, Seed: seed, Traffic: rng.IntN(3), Delay: usualDelay(), MaxTime: 10 * time.Minute}
	share := rng.Float64()
	for i := range n {
		cfg.Graph.Names = append(cfg.Graph.Names, fmt.Sprint(i))
		if rng.Float64() < share || i == 0 {
			cfg.Leave = append(cfg.Leave, fmt.Sprint(i))
		}
	}
	for range n - 1 + rng.IntN(n+1) {
		cfg.Graph.Edges = append(cfg.Graph.Edges, Edge{From: rng.IntN(n), To: rng.IntN(n)})
	}
	cfg.Delay.Shape = []DelayShape{Uniform, HeavyTail, Bimodal}[rng.IntN(3)]
	cfg.LeaveOver = time.Duration(rng.IntN(3)) * 50 * time.Millisecond
	return cfg
}

func TestSmallDeparturesStayConnectedAndLegalAtEveryStep(t *testing.T) {
	const parts, each = 4, 500
	for part := range uint64(parts) {
		t.Run(fmt.Sprint(part), func(t *testing.T) {
			t.Parallel()
			w := newWorker()
			defer w.close()
			for seed := part * each; seed < (part+1)*each; seed++ {
				cfg := smallDeparture(seed)
				cfg.Deterministic, cfg.EveryStep, cfg.system = true, true, w.system
				wantCleanDeparture(t, cfg, runOK(t, cfg))
			}
		})
	}
}

func TestDeparturesOnRealGoroutines(t *testing.T) {
	t.Parallel()
	for seed := range uint64(100) {
		cfg := smallDeparture(seed)
		if seed%5 == 0 {
			cfg = departure(t, "random:60", "70%", seed)
			if seed%50 == 5 {
				cfg = departure(t, fmt.Sprint("random:", largeRun), "70%", seed)
			}
			cfg.Deterministic, cfg.Traffic = false, 3
		}
		cfg.Delay, cfg.LeaveOver = Delay{Max: time.Duration(seed%3) * 200 * time.Microsecond}, cfg.LeaveOver/20
		wantCleanDeparture(t, cfg, runOK(t, cfg))
	}
}

func TestEachKindOfGraphSurvivesEachKindOfDeparture(t *testing.T) {
	t.Parallel()
	for _, kind := range topology.Kinds() {
		for _, who := range []string{"none", "hubs:30%", "90%", "all"} {
			cfg := departure(t, kind+":40", who, 3)
			cfg.Traffic = 2
			wantCleanDeparture(t, cfg, runOK(t, cfg))
		}
	}
}

// Each of these shapes is slow, or leaves a hub, without one part of the protocol.
func TestDeparturesTakeFewDelaysAndLeaveNoHub(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		graph, who string
		delays     float64
		degree     int
	}{
		{"line:1000", "90%", 150, 2},
		{"clique:40", "90%", 150, 39},
		{"star:1000", "hubs:1", 150, 3},
	} {
		r := runOK(t, departure(t, c.graph, c.who, 1))
		if r.DepartureDelays <= 0 || r.DepartureDelays > c.delays || r.MaxDegreeAfter > c.degree {
			t.Errorf("%s took %v delays and left a degree of %d", c.graph, r.DepartureDelays, r.MaxDegreeAfter)
		}
	}
}

func TestTheSeedAloneFixesADeterministicRun(t *testing.T) {
	run := func(seed uint64, procs int, watched bool) *Result {
		defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(procs))
		cfg := departure(t, "scalefree:80", "50%", 1)
		cfg.Seed, cfg.Traffic, cfg.Corrupt = seed, 2, 0.2
		if watched {
			cfg.Record, cfg.Step = true, func(Step) {}
		}
		return runOK(t, cfg)
	}
	first := run(1, 1, false)
	for _, again := range []*Result{run(1, 8, false), run(1, 2, true)} {
		if again.Digest != first.Digest || !reflect.DeepEqual(again.Graph, first.Graph) {
			t.Errorf("the same seed gave the digests %s and %s, or two graphs", first.Digest, again.Digest)
		}
	}
	if other := run(2, 1, false); other.Digest == first.Digest || reflect.DeepEqual(other.Graph, first.Graph) {
		t.Error("another seed gave the same run")
	}
}

func TestLeavers(t *testing.T) {
	g := generate(t, "star:10", 1)
	for who, want := range map[string]int{"50%": 5, "25 %": 3, "3": 3, "all": 10, "None": 0, "0%": 0, "100%": 10, "hubs:20%": 2} {
		if got, err := Leavers(g, who, 1); err != nil || len(got) != want {
			t.Errorf("%q: got %v, %v, want %d leavers", who, got, err, want)
		}
	}
	for seed := range uint64(5) {
		if got, _ := Leavers(g, "hubs:1", seed); !slices.Equal(got, []string{"0"}) {
			t.Errorf("the hub is %v", got)
		}
	}
	if got, err := Leavers(g, "nodes:7, 3,7", 1); err != nil || !slices.Equal(got, []string{"3", "7"}) {
		t.Errorf("got %v, %v", got, err)
	}
	for who, words := range map[string]string{
		"3,7": "nodes:a,b", "nodes:3,x": `no node "x"`, "nodes:": `no node ""`,
		"150%": "150%", "-1%": "-1%", "nan%": "nan%", "11": "graph of 10", "-1": "-1", "half": "half", "": "no leavers", "hubs:": "no leavers",
	} {
		_, err := Leavers(g, who, 1)
		wantError(t, err, words)
	}
}
