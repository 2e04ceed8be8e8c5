package sim

import (
	"context"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/sim/internal/transform"
)

func namedEdges(g *Graph) (edges []string) {
	for _, e := range g.Edges {
		edges = append(edges, g.Names[e.From]+" "+g.Names[e.To])
	}
	slices.Sort(edges)
	return edges
}

func TestTransformEndsInTheTargetEdgeForEdge(t *testing.T) {
	for _, pair := range [][2]string{{"line:200", "star:200"}, {"star:200", "ring:200"}, {"random:500", "scalefree:500"}} {
		target := generate(t, pair[1], 1)
		r, err := Transform(t.Context(), Config{Graph: generate(t, pair[0], 1), Deterministic: true, Delay: usualDelay()}, target)
		if err != nil {
			t.Fatal(err)
		}
		if r.Verdict != OK || !slices.Equal(namedEdges(r.Graph), namedEdges(target)) || r.Rules.Reversal == 0 {
			t.Errorf("%v: %s %q, with %+v", pair, r.Verdict, r.Violations, r.Rules)
		}
	}
}

// randomRelays has trees of any depth, loops, twins, idle sinks and processes without a sink.
func randomRelays(rng *rand.Rand, n int) overlay.RelayGraph {
	g, order := overlay.RelayGraph{Processes: n}, rng.Perm(n)
	add := func(owner, next int) int {
		g.Relays = append(g.Relays, overlay.Relay{Owner: owner, Next: next})
		return len(g.Relays) - 1
	}
	add(order[0], add(order[0], overlay.Sink))
	if n > 1 {
		g.Relays = g.Relays[:1]
	}
	for i := 1; i < n; i++ {
		if rng.IntN(2) == 0 {
			add(order[i], rng.IntN(len(g.Relays)))
		} else {
			add(order[rng.IntN(i)], add(order[i], overlay.Sink))
		}
	}
	for range rng.IntN(2 * n) {
		add(rng.IntN(n), rng.IntN(len(g.Relays)+1)-1)
	}
	return g
}

func TestTheorem6HoldsForRandomRelayGraphs(t *testing.T) {
	for seed := range uint64(150) {
		rng := rand.New(rand.NewPCG(seed, 6))
		n := 1 + rng.IntN(6)
		from, to := randomRelays(rng, n), randomRelays(rng, n)
		steps, cfg := 0, Config{Seed: seed, Deterministic: true, EveryStep: true, Delay: usualDelay(), MaxTime: maxTime / 1e6}
		cfg.Check = func(*State) error { steps++; return nil }
		r, err := TransformRelays(t.Context(), cfg, from, to)
		if err != nil {
			t.Fatalf("seed %d: %v", seed, err)
		}
		if r.Verdict != OK || steps == 0 {
			t.Fatalf("seed %d: %s %q\nfrom %v\nto %v", seed, r.Verdict, r.Violations, from, to)
		}
	}
}

func TestTransformNoticesAPlanThatMissesTheTarget(t *testing.T) {
	names := []string{"0", "1", "2", "3"}
	from, to := relayGraph(generate(t, "line:4", 1), names), relayGraph(generate(t, "star:4", 1), names)
	plan, err := overlay.NewPlan(t.Context(), from, from)
	if err != nil {
		t.Fatal(err)
	}
	cfg := Config{Deterministic: true}
	cfg.carryOut(transform.New(names, from, to, plan))
	r := mustRun(t, cfg)
	wantVerdict(t, r, Violated, "the live relays are not the target")
}

func TestTransformRefusesWhatItCannotDo(t *testing.T) {
	line := generate(t, "line:3", 1)
	apart := &Graph{Names: line.Names, Edges: line.Edges[:1]}
	for words, c := range map[string]struct {
		cfg    Config
		target *Graph
	}{
		`the source lacks 1, such as "3"`:    {Config{Graph: line}, generate(t, "line:4", 1)},
		`the target lacks 1, such as "2"`:    {Config{Graph: line}, generate(t, "line:2", 1)},
		"the source is not connected":        {Config{Graph: apart}, line},
		`no path joins "0" and "2"`:          {Config{Graph: line}, apart},
		"the target: the graph has no nodes": {Config{Graph: line}, nil},
		"takes no Protocol":                  {Config{Graph: line, Traffic: 1}, line},
		`no event of the kind "leave"`:       {Config{Graph: line, Events: []Event{{Kind: Leave, Node: "0"}}}, line},
	} {
		_, err := Transform(t.Context(), c.cfg, c.target)
		wantError(t, err, words)
	}
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	r, err := Transform(ctx, Config{Graph: line}, generate(t, "star:3", 1))
	if err != nil {
		t.Fatal(err)
	}
	wantVerdict(t, r, Timeout, "interrupted")
}
