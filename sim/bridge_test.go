package sim

import (
	"math"
	"sync/atomic"
	"testing"

	"github.com/relay-overlay/relays/fdp"
	"github.com/relay-overlay/relays/process"
)

func compact(cfg Config) Config {
	cfg.Bridge, cfg.MeasureGraph = CompactBridge, true
	return cfg
}

// wantCompact checks the bounds for leavers that start together.
func wantCompact(t *testing.T, cfg Config, r *Result) {
	t.Helper()
	wantCleanDeparture(t, cfg, r)
	m := r.GraphMeasures
	if factor := m.Growth.MaxFactor; factor != nil && *factor > 3 {
		t.Errorf("seed %d: a degree grew %v times: %+v", cfg.Seed, *factor, m.Growth.MaxFactorAt)
	}
	if worst := m.Stretch.Worst; worst != nil && *worst > math.Log2(float64(r.Processes)) {
		t.Errorf("seed %d: the worst stretch among %d processes is %v", cfg.Seed, r.Processes, *worst)
	}
}

func TestSmallCompactDeparturesStayConnectedAndKeepTheirBounds(t *testing.T) {
	t.Parallel()
	w := newWorker()
	defer w.close()
	for seed := range uint64(400) {
		cfg := compact(smallDeparture(seed))
		cfg.Deterministic, cfg.EveryStep, cfg.system = true, true, w.system
		if r := runOK(t, cfg); cfg.LeaveOver == 0 {
			wantCompact(t, cfg, r)
		} else {
			wantCleanDeparture(t, cfg, r)
		}
	}
}

func TestCompactDeparturesKeepDegreesAndStretchSmall(t *testing.T) {
	t.Parallel()
	for _, graph := range []string{"grid:225", "scalefree:300", "random:200", "clique:20"} {
		for seed, who := range []string{"50%", "90%", "hubs:90%"} {
			cfg := compact(departure(t, graph, who, uint64(seed)))
			cfg.Delay.Shape = []DelayShape{Uniform, HeavyTail, Bimodal}[seed]
			wantCompact(t, cfg, runOK(t, cfg))
		}
	}
}

func TestATreeLetsDegreesGrowWhereCompactDoesNot(t *testing.T) {
	cfg := departure(t, "scalefree:300", "hubs:90%", 2)
	if factor := *measured(t, cfg).Growth.MaxFactor; factor <= 3 {
		t.Errorf("degrees grew only %v times, so the test of the bound could not fail", factor)
	}
}

func TestACompactHubLeavesNoCutVertex(t *testing.T) {
	for _, graph := range []string{"star:4", "star:5", "star:6", "star:7", "star:100"} {
		cfg := compact(departure(t, graph, "hubs:1", 1))
		r := runOK(t, cfg)
		if wantCompact(t, cfg, r); r.GraphMeasures.After.CutVertices != 0 {
			t.Errorf("%s: %+v", graph, r.GraphMeasures.After)
		}
	}
}

func TestCompactDeparturesOnRealGoroutines(t *testing.T) {
	t.Parallel()
	for seed := range uint64(5) {
		cfg := compact(departure(t, "random:60", "70%", seed))
		cfg.Deterministic, cfg.Traffic, cfg.Delay = false, 3, Delay{}
		wantCleanDeparture(t, cfg, runOK(t, cfg))
	}
}

// homeKeeper sends its home to its neighbours. It lets go of a leaver's, unless it leaves itself.
type homeKeeper struct {
	process.Base
	links *fdp.Protocol
	homes []process.Ref
}

func (k *homeKeeper) Start(ctx process.Context) {
	ctx.After(20*ms, func(ctx process.Context) {
		for _, link := range k.links.Links(ctx) {
			_ = ctx.Send(link, process.Message{Action: "home", Refs: []process.Ref{ctx.Home()}})
		}
	})
}

func (k *homeKeeper) Message(_ process.Context, m process.Message) {
	k.homes = append(k.homes, m.Refs...)
}

func (k *homeKeeper) Timeout(ctx process.Context) {
	for _, home := range k.homes {
		if !ctx.Leaving() && ctx.Label(home).Priority > 0 {
			ctx.Delete(home)
		}
	}
}

func TestCompactLeaversGoThoughOneHoldsTheOthersHome(t *testing.T) {
	for seed := range uint64(8) {
		cfg := compact(departure(t, "line:4", "none", seed))
		cfg.Events = []Event{{At: 100 * ms, Kind: Leave, Node: "1"}, {At: 100 * ms, Kind: Leave, Node: "2"}}
		cfg.Protocol = func(p Process) process.Protocol {
			inner := func(links *fdp.Protocol) process.Protocol { return &homeKeeper{links: links} }
			return fdp.New(fdp.Config{Patience: p.Patience, Bridge: p.Bridge, Inner: inner})
		}
		runOK(t, cfg)
	}
}

func TestANarrowBandwidthLeavesNoHub(t *testing.T) {
	for _, bridge := range []Bridge{TreeBridge, CompactBridge} {
		cfg := departure(t, "star:300", "hubs:1", 1)
		cfg.Bridge, cfg.Bandwidth = bridge, 10_000
		if r := runOK(t, cfg); r.MaxDegreeAfter > 3 {
			t.Errorf("%s left a degree of %d", bridge, r.MaxDegreeAfter)
		}
	}
}

func TestASearchDrawsTheBridgeForYourProtocol(t *testing.T) {
	var compact atomic.Int64
	explore(t, Search{Runs: 20, Base: Config{Protocol: func(p Process) process.Protocol {
		if p.Bridge == fdp.Compact {
			compact.Add(1)
		}
		return process.Base{}
	}}})
	if compact.Load() == 0 {
		t.Error("no process was told to be compact")
	}
}

func TestAnUnknownBridgeIsRefused(t *testing.T) {
	cfg := departure(t, "line:3", "1", 1)
	cfg.Bridge = "ring"
	_, err := Run(t.Context(), cfg)
	wantError(t, err, "write tree or compact")
}
