package sim

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

// backbone is the line a, b, c with a second, slower edge from b to a, and the isolated d.
func backbone() Config {
	return Config{
		Graph:         &Graph{Names: []string{"a", "b", "c", "d"}, Edges: []Edge{{From: 0, To: 1}, {From: 1, To: 2}, {From: 1, To: 0}}},
		Delay:         Delay{Min: 70 * ms, Max: 70 * ms, Links: []time.Duration{2 * ms, 3 * ms, 4 * ms}},
		Deterministic: true,
	}
}

func TestDeliveriesTakeTheDelayOfTheirEdgeOrPath(t *testing.T) {
	cfg := backbone()
	cfg.Events = []Event{{Kind: Join, Node: "e", Peer: "a"}, {At: ms, Kind: Restart, Node: "c"}}
	c, err := newCluster(cfg)
	require.NoError(t, err)
	const a, b, oldC, isolated, joiner, newC = 0, 1, 2, 3, 4, 5
	rng := rand.New(rand.NewPCG(1, 1))
	for pair, want := range map[[2]int]time.Duration{
		{a, b}: 2 * ms, {b, oldC}: 3 * ms, {a, oldC}: 5 * ms, {a, newC}: 5 * ms, {a, isolated}: 70 * ms, {a, joiner}: 70 * ms,
		{a, a}: c.pace.mean / 100,
	} {
		require.Equal(t, want, c.delay(rid(pair[0]), rid(pair[1]), rng), "%v", pair)
		require.Equal(t, want, c.delay(rid(pair[1]), rid(pair[0]), rng), "%v backwards", pair)
	}
}

func TestADepartureTakesTimeInProportionToTheLinksDelays(t *testing.T) {
	quick, slow := backbone(), backbone()
	quick.Leave, slow.Leave = []string{"b"}, []string{"b"}
	for i := range slow.Delay.Links {
		slow.Delay.Links[i] *= 100
	}
	q, s := runOK(t, quick), runOK(t, slow)
	require.InEpsilon(t, 100*q.ClockSeconds, s.ClockSeconds, 0.01)
	require.InEpsilon(t, q.DepartureDelays, s.DepartureDelays, 0.01)
}

func TestTheMeanDelaySuitsLinksPathsAndJoiners(t *testing.T) {
	cfg := backbone()
	require.Equal(t, 3*ms, cfg.pace().mean)
	cfg.Events = []Event{{Kind: Join, Node: "e"}}
	require.Equal(t, (2+3+4+70)*ms/4, cfg.pace().mean)
	line := Config{Graph: generate(t, "line:101", 1), Delay: Delay{Links: slices.Repeat([]time.Duration{ms}, 100)}}
	require.Equal(t, 200*ms, line.pace().timeout, "a round trip from end to end")
}

func TestRunsSettleWithLinksOfNoOrVeryUnequalDelay(t *testing.T) {
	for seed := range uint64(8) {
		cfg := departure(t, "random:20", "50%", seed)
		cfg.Traffic, cfg.Delay = 2, Delay{Links: make([]time.Duration, len(cfg.Graph.Edges))}
		if cfg.Deterministic = seed > 0; seed > 1 {
			cfg.Delay.Links[seed], cfg.Delay.Links[2*seed] = time.Second, ms
		}
		r := runOK(t, cfg)
		require.Equal(t, r.Messages.Sent, r.Messages.Delivered)
		if cfg.Deterministic {
			require.Equal(t, r.Digest, runOK(t, cfg).Digest)
		}
	}
}

func TestBadLinkDelaysAreRefused(t *testing.T) {
	for words, spoil := range map[string]func(*Delay){
		"is 2, but that of the graph's edges is 3": func(d *Delay) { d.Links = d.Links[:2] },
		"edge 1 is -1ms": func(d *Delay) { d.Links[1] = -ms },
		"edge 2 is 2h":   func(d *Delay) { d.Links[2] = 2 * time.Hour },
		"set only one":   func(d *Delay) { d.Between = func(_, _ string) (_, _ time.Duration) { return 0, 0 } },
	} {
		cfg := backbone()
		spoil(&cfg.Delay)
		_, err := Run(t.Context(), cfg)
		wantError(t, err, words)
	}
}

func TestASearchKeepsTheDelaysOfLinks(t *testing.T) {
	s := Search{Runs: 10, Seed: 1, Base: backbone()}
	s.Base.Delay.Min, s.Base.Delay.Max = 0, 0
	require.Equal(t, s.Base.Delay.Links, s.draw(0).Delay.Links)
	found, err := Explore(t.Context(), s)
	require.NoError(t, err)
	require.Equal(t, OK, found.Verdict, found.Violations)
	s.Base.Graph = nil
	_, err = Explore(t.Context(), s)
	wantError(t, err, "need the graph")
}
